"""Builds each example against each installed library, and checks its rays.

This needs CMake, pkg-config, gfortran, MPI and Cython, so pytest takes it only when it is named, as .ci/embed
does. LIDARCORE_INSTALLED is a folder with CMake installs in `static` and `shared`, and an unpacked `wheel`.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lidarcore as lc
from lidarcore import insitu

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "embedding"
PREFIXES = {"static": "static", "shared": "shared", "wheel": "wheel/lidarcore/_embed"}
# Open MPI must be told that root may run it, and with more ranks than cores. They share memory, not sockets.
MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
}


def run(*command, cwd, **environment):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def prefix(library):
    return Path(os.environ["LIDARCORE_INSTALLED"], PREFIXES[library]).resolve()


def pkg_config(library):
    return {"PKG_CONFIG_PATH": str(next(prefix(library).rglob("pkgconfig")))}


@pytest.fixture(
    scope="module",
    params=[("static", "cmake"), ("static", "make"), ("shared", "make"), ("wheel", "cmake")],
    ids="-".join,
)
def built(request, tmp_path_factory):
    (library, tool), folder = request.param, tmp_path_factory.mktemp("examples")
    strict = dict.fromkeys(("CFLAGS", "CXXFLAGS", "FFLAGS"), "-Wall -Wextra -Werror")
    if tool == "cmake":
        run("cmake", EXAMPLES, f"-DCMAKE_PREFIX_PATH={prefix(library)}", cwd=folder, **strict)
        run("cmake", "--build", ".", cwd=folder)
    else:
        for name, standard in zip(strict, ("c99", "c++11", "f2008"), strict=True):
            strict[name] += f" -std={standard} -pedantic"
        run(
            "make",
            "-f",
            EXAMPLES / "Makefile",
            "stare",
            "profiler",
            "sector",
            cwd=folder,
            **strict,
            **pkg_config(library),
        )
    return folder


def test_the_c_example_sees_a_damped_wave(built):
    run("./stare", cwd=built)
    rays = lc.open_lidar(built / "stare.nc")
    assert rays.radial_velocity.shape == (60, 12)
    assert lc.Weighting.from_attrs(rays.attrs) == lc.Pulsed(200e-9, 30.0)
    k, time = 2 * np.pi / 320, 0.25 + 0.5 * np.arange(60)[:, None]
    # Damped by the gate, by the ray's half second, and by the straight lines between steps.
    gain = lc.Pulsed(200e-9, 30.0).transfer(k).real * np.sinc(4 / 320) * np.sinc(1 / 320) ** 2
    np.testing.assert_allclose(
        rays.radial_velocity, 8 + gain * np.sin(k * (rays.range.values - 8 * time)), atol=5e-5
    )


def test_the_cpp_example_sees_its_profile(built):
    run("./profiler", cwd=built)
    rays = lc.open_lidar(built / "profiler.nc")
    assert rays.azimuth.values.tolist() == [0, 90, 180, 270, 0] * 6
    slant = rays.radial_velocity / np.cos(np.radians(62))
    np.testing.assert_allclose(slant[::5, 3], 0.1 * (0.5 + 5 * np.arange(6)), atol=1e-12)
    np.testing.assert_allclose(slant[1], np.log(rays.range * np.sin(np.radians(62)) / 0.1), atol=0.02)


@pytest.fixture(scope="module")
def sector():
    """The Fortran example in Python."""
    time = [0.0]
    while time[-1] < 12:
        time.append(time[-1] + 0.55 + 0.45 * np.sin(1.7 * time[-1]))
    x, y, levels = 20.0 * np.arange(32), 25.0 * np.arange(24), 10 * np.arange(13) + 0.75 * np.arange(13) ** 2
    middles = (levels[1:] + levels[:-1]) / 2
    axes = {"x": (x, x + 10, x + 10), "y": (y + 12.5, y, y + 12.5), "z": (middles, middles, levels[1:])}
    wind = np.zeros((3, len(time), 12, 24, 32))
    wind[0] = 8
    for mode in range(1, 25):
        k = 2 * np.pi * np.array([(1 + 3 * mode % 7) / 640, (5 * mode % 11 - 5) / 600, np.sin(mode) / 150])
        across = np.cos(2.4 * mode) * np.cross(k, [0, 0, 1]) - np.sin(2.4 * mode) * np.cross(k, [0, 1, 0])
        across *= 0.15 * np.linalg.norm(k) ** (-1 / 3) / np.linalg.norm(across)
        for c in range(3):
            t, at_z, at_y, at_x = np.ix_(time, *(axes[name][c] for name in "zyx"))
            wind[c] += across[c] * np.cos(k[0] * (at_x - 8 * t) + k[1] * at_y + mode**2 + k[2] * at_z)
    field = lc.Field.from_arrays(*wind, **axes, time=time, periodic=("x", "y"))
    lidar = lc.Lidar((250, 200, 30), lc.Pulsed(200e-9, 30.0), 90 + 30 * np.arange(25), rate=4.0)
    return insitu.simulate(field, lidar, lc.scans.ppi((340, 100), 8, speed=17.0))


def assert_same_rays(path, expected):
    rays = lc.open_lidar(path)
    assert np.isfinite(expected.radial_velocity).all()
    assert expected.radial_velocity.std("range").mean() > 0.2
    np.testing.assert_array_equal(rays.time, expected.time)
    for name in {*expected.variables} - {"time"}:
        np.testing.assert_allclose(rays[name], expected[name], rtol=0, atol=1e-12, err_msg=name)
    print(f"{path.name}: {float(abs(rays.radial_velocity - expected.radial_velocity).max()):.1e} m/s")


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_the_fortran_example_gives_pythons_rays(built, sector, ranks):
    run("mpirun", "-n", ranks, "./sector", f"{ranks}.nc", cwd=built, **MPI)
    assert_same_rays(built / f"{ranks}.nc", sector)


def test_the_fortran_example_restarts_on_other_ranks(built, sector):
    for ranks, end in ((4, 5), (3, 12)):
        run("mpirun", "-n", ranks, "./sector", "restarted.nc", end, "state", cwd=built, **MPI)
    assert_same_rays(built / "restarted.nc", sector)


@pytest.mark.parametrize("optimisation", ["-O0", "-O2"])
def test_the_fortran_module(tmp_path, optimisation):
    libs = run("pkg-config", "--libs", "lidarcore", cwd=tmp_path, **pkg_config("static")).split()
    sources = prefix("static") / "include" / "lidarcore.f90", Path(__file__).with_name("module.f90")
    run("gfortran", "-std=f2008", "-fcheck=bounds,pointer", optimisation, *sources, *libs, cwd=tmp_path)
    assert run("./a.out", cwd=tmp_path) == ""


def test_the_code_for_palm(tmp_path):
    page = (ROOT / "docs" / "palm.md").read_text("utf-8")
    (tmp_path / "user_lidar.f90").write_text(page.split("```fortran\n")[1].split("```")[0])
    libs = run("pkg-config", "--libs", "lidarcore", cwd=tmp_path, **pkg_config("wheel")).split()
    sources = prefix("wheel") / "include" / "lidarcore.f90", Path(__file__).with_name("palm.f90")
    run("mpifort", "-I.", "-Ofast", "-ffpe-trap=invalid,zero,overflow", *sources, *libs, cwd=tmp_path)
    for action in ("set_constant_profiles", "read_restart_data"):
        run("mpirun", "-n", 2, "./a.out", action, cwd=tmp_path, **MPI)
    rays = lc.open_lidar(tmp_path / "lidar.nc")
    east, north = np.sin(np.radians(rays.azimuth)), np.cos(np.radians(rays.azimuth))
    expected = east * (300 + east * rays.range) / 100 + 4 * north
    assert np.isfinite(rays.radial_velocity[:, 0]).sum() == 80
    assert (
        abs(rays.radial_velocity - expected).max() < 0.01
    )  # gates at the wall lose up to 1 % of their weight


def test_the_cython_example_with_the_wheels_own_flags(tmp_path):
    ask = "from lidarcore._base.embedding import *; print(cflags(), libs(), cmake_dir(), sep='\\n')"
    wheel = str(prefix("wheel").parents[1])
    cflags, libs, cmake_dir = run(sys.executable, "-c", ask, cwd=tmp_path, PYTHONPATH=wheel).splitlines()
    assert Path(cmake_dir, "lidarcoreConfig.cmake").resolve(strict=True).is_relative_to(wheel)
    flags = f"LIDARCORE_CFLAGS={cflags}", f"LIDARCORE_LIBS={libs}", f"PYTHON={sys.executable}"
    run("make", "-f", EXAMPLES / "Makefile", "frozen.so", *flags, cwd=tmp_path)
    run(sys.executable, "-c", "import frozen; frozen.main()", cwd=tmp_path, PYTHONPATH=wheel)

    w = lc.fields.von_karman((64, 16, 32), 10.0, outer_scale=50.0, dtype=np.float64).read("w", 0)
    frames = np.stack([w[..., step : step + 4] for step in range(61)])
    x, y, z = (10.0 * np.arange(size) for size in (4, 16, 32))
    field = lc.Field.from_arrays(frames, frames, frames, x=x, y=y, z=z, time=1.25 * np.arange(61))
    lidar = lc.Lidar((10, 10, 0), lc.Pulsed(100e-9, 20.0), np.arange(60, 260, 20))
    assert_same_rays(tmp_path / "frozen.nc", insitu.simulate(field, lidar, lc.scans.stare(0, 90)))


@pytest.mark.parametrize("library", ["shared", "wheel"])
def test_the_library_exports_its_interface_and_links_neither_mpi_nor_python(library):
    file = next(prefix(library).rglob("liblidarcore.so"))
    names = run("nm", "--dynamic", "--defined-only", "--format=just-symbols", file, cwd=ROOT).split()
    assert "lidarcore_recorder_step" in names
    assert [name for name in names if not name.startswith("lidarcore_")] == []
    needed = [line for line in run("objdump", "-p", file, cwd=ROOT).splitlines() if "NEEDED" in line]
    assert needed
    assert not [line for line in needed if "mpi" in line or "python" in line]
