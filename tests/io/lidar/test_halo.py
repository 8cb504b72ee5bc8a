import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lidarcore as lc
from lidarcore._core.io import parse_rays
from tests.lidar_files import OVERLAPPING, START, hpl, velocities

V = velocities(6, 12)


def elapsed(rays, start=START):
    return (rays.time.values - np.datetime64(start)) / np.timedelta64(1, "s")


@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"newline": "\n"},
        {"newline": " \r\n"},
        {"newline": "\r"},
        {"tilt": False, "places": 6},
        {"width": True},
        {"count": "No. of waypoints in file"},
    ],
)
@pytest.mark.parametrize("last_newline", [True, False])
def test_variants(save, variant, last_newline):
    content = hpl(V, **variant)
    rays = lc.open_lidar(save(content if last_newline else content.rstrip(), "renamed.txt"))
    assert np.array_equal(rays.radial_velocity, V)
    assert np.array_equal(rays.range, 15 + 30 * np.arange(12))
    assert elapsed(rays) == pytest.approx(np.arange(6), abs=2e-3)
    assert ("spectral_width" in rays, "roll" in rays.coords) == ("width" in variant, "tilt" not in variant)
    assert (rays.gate_length, rays.focus_range, rays.instrument_name) == (30, np.inf, "46")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_by_an_editor(save, encoding):
    assert np.array_equal(lc.open_lidar(save(hpl(V).decode().encode(encoding))).radial_velocity, V)


def test_snr_is_in_decibels_and_noise_stays_below_every_threshold(save):
    rays = lc.open_lidar(save(hpl(V[:1, :3], intensity=np.array([[2, 1.01, 0.99]]))))
    assert rays.snr.values[0] == pytest.approx([0, -20, -60], abs=1e-3)
    assert rays.backscatter.values[0] == pytest.approx([5.6e-5, 5.6e-7, -5.6e-7])


@pytest.mark.parametrize(
    ("variant", "step"),
    [
        ({"scan": "Stare - overlapping"}, 3),
        ({"formula": OVERLAPPING}, 3),
        ({"formula": OVERLAPPING, "points": 20}, 1.5),
    ],
)
def test_overlapping_gates(save, variant, step):
    rays = lc.open_lidar(save(hpl(velocities(2, 1200), **variant)))
    assert np.array_equal(rays.range, 15 + step * np.arange(1200))


def test_overlap_that_only_the_noise_shows(save):
    samples = np.random.default_rng(0).normal(1, 0.01, (4, 609))
    shared = np.lib.stride_tricks.sliding_window_view(samples, 10, axis=1).mean(axis=2)
    with pytest.warns(lc.DataWarning, match="gate_spacing=3 "):
        assert lc.open_lidar(save(hpl(velocities(4, 600), intensity=shared))).range[1] == 45
    assert lc.open_lidar(save(hpl(velocities(4, 600), intensity=samples[:, :600]))).range[1] == 45


@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize(
    ("start", "first"),
    [("2023-12-31T23:59:57", 0), ("2023-12-31T23:59:59.50", 1), ("2024-01-01T00:00:00.50", -1)],
)
def test_midnight(save, start, first, wrap):
    seconds = first + np.arange(6)
    rays = lc.open_lidar(save(hpl(V, start=start, seconds=seconds, wrap=wrap or first < 0)))
    assert elapsed(rays, start) == pytest.approx(seconds, abs=1e-4)


def lines_of(content):
    lines = content.splitlines(keepends=True)
    return lines[:17], [lines[17 + 13 * ray : 30 + 13 * ray] for ray in range(6)]


@pytest.mark.parametrize(
    ("ray", "damage"),
    [
        (5, lambda lines: lines[:7]),
        (5, lambda lines: [*lines[:-1], lines[-1][:-6]]),
        (5, lambda lines: [*lines[:-1], lines[-1][:9]]),
        (5, lambda lines: [lines[0][:5]]),
        (2, lambda lines: lines[:7]),
        (2, lambda lines: lines[1:]),
        (2, lambda lines: lines[:4] + lines[5:]),
        (2, lambda lines: [*lines[:4], bytes(300), *lines[9:]]),
        (2, lambda lines: [*lines[:4], b"  3 0.1x 1.0 1.0E-6\r\n", *lines[5:]]),
        (2, lambda lines: [b"3" + lines[0][2:], *lines[1:]]),
    ],
)
def test_a_damaged_ray_is_dropped_and_reported(save, ray, damage):
    header, rays = lines_of(hpl(V))
    rays[ray] = damage(rays[ray])
    with pytest.warns(lc.DataWarning, match=r"Stare_46_20230913_12.hpl: dropped .*; kept 5 whole rays"):
        read = lc.open_lidar(save(b"".join(sum(rays, header))))
    assert np.array_equal(read.radial_velocity, np.delete(V, ray, axis=0))
    assert elapsed(read) == pytest.approx(np.delete(np.arange(6), ray), abs=1e-4)


def test_nul_bytes_after_the_data_cost_nothing(save):
    assert np.array_equal(lc.open_lidar(save(hpl(V) + bytes(5000))).radial_velocity, V)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (bytes(900), "it is empty"),
        (hpl(V)[:300], "header is cut short"),
        (hpl(V[:0]), "no ray follows"),
        (hpl(V[:1])[:-200], "no whole ray"),
        (hpl(V).replace(b"gates:\t12", b"gates:\t9999999999"), "Number of gates"),
        (hpl(V).replace(b"20230913 ", b"13.09. "), "Start time"),
        (hpl(V).partition(b"****\r\n")[2], "pass gate_length"),
    ],
    ids=range(8),
)
def test_files_without_rays_are_refused(save, content, cause):
    with pytest.raises(lc.FileError, match=f"Stare_46_20230913_12.hpl: .*{cause}"):
        lc.open_lidar(save(content))


def test_rays_without_a_header(save):
    with pytest.warns(lc.DataWarning, match="no header"):
        rays = lc.open_lidar(save(hpl(V).partition(b"****\r\n")[2]), gate_length=30)
    assert np.array_equal(rays.radial_velocity, V)
    assert elapsed(rays) == pytest.approx(np.arange(6), abs=1e-4)


@pytest.mark.parametrize("new_header", [True, False])
def test_the_number_of_gates_changes_within_a_file(save, new_header):
    later = hpl(V[:, :9], seconds=10 + np.arange(6))
    path = save(hpl(V) + (later if new_header else later.partition(b"****\r\n")[2]))
    with pytest.raises(lc.InputError, match=r"(?s)stare:el90:30m:12gates.*stare:el90:30m:9gates"):
        lc.open_lidar(path)
    with (
        contextlib.nullcontext() if new_header else pytest.warns(lc.DataWarning, match="6 rays have 9 gates")
    ):
        assert np.array_equal(lc.open_lidar(path, "9gates").radial_velocity, V[:, :9])


@given(st.lists(st.tuples(st.integers(-(10**9), 10**9), st.integers(0, 9), st.integers(-12, 5)), min_size=1))
def test_numbers_are_rounded_as_python_rounds_them(parts):
    numbers = [
        f"{digits / 10**places:.{places}f}" + f"E{power}" * bool(power) for digits, places, power in parts
    ]
    body = "1.0 0.0 90.0\n" + "".join(f"{i} {number} 1.0 1.0\n" for i, number in enumerate(numbers))
    parsed = parse_rays(body.encode(), 0, "Filename:")["fields"]["radial_velocity"]
    assert parsed == pytest.approx([float(number) for number in numbers], rel=4e-16, abs=0)


def test_a_file_cut_anywhere_gives_only_right_values(save):
    content = hpl(V[:2, :3])
    whole = lc.open_lidar(save(content))
    for end in range(len(content) - 150, len(content)):
        with (
            warnings.catch_warnings(action="ignore", category=lc.DataWarning),
            contextlib.suppress(lc.FileError),
        ):
            rays = lc.open_lidar(save(content[:end]))
            assert rays.equals(whole.isel(time=slice(rays.time.size))), content[:end][-40:]


def test_processed_wind_profiles(save):
    for clock, speed in (("231509", 5), ("233009", 7)):
        rows = f"3\r\n14.5 270.0 {speed}.00\r\n43.5 180.0 8.25\r\n72.4 NaN NaN\r\n"
        path = save(rows.encode(), f"Processed_Wind_Profile_46_20230913_{clock}.hpl")
    save(b"1234.5\r\n1236.1\r\n", "Background_130923-230012.txt")
    save(hpl(V))
    profile = lc.open_profile(path.parent)
    assert str(profile.time.values[0]).startswith("2023-09-13T23:15:09")
    assert profile.u.values[:, 0] == pytest.approx([5, 7])
    assert profile.v.values[0, 1:] == pytest.approx([8.25, np.nan], nan_ok=True)
    turned = lc.open_profile(path, heading=90).isel(time=0, height=0)
    assert (turned.wind_direction, turned.u, turned.v) == pytest.approx((0, 0, -7))
    assert lc.open_lidar(path.parent).time.size == 6
