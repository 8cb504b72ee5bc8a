"""Uses of netCDF-C beside lidarcore's. Each runs in a process of its own, as a fault is a crash or a hang."""

import concurrent.futures
import contextlib
import functools
import gc
import os
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

import dask
import dask.array
import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

import lidarcore as lc

STEPS = 30
WIND = np.random.default_rng(1).normal(size=(STEPS, 8, 48, 48)).astype(np.float32)
DIMS = ("time", "z", "y", "x")
MODEL = xr.Dataset(
    dict.fromkeys("uvw", (DIMS, WIND)),
    {dim: 10.0 * np.arange(size) for dim, size in zip(DIMS, WIND.shape, strict=True)},
)
TABLE = xr.Dataset({f"column_{n}": ("row", np.arange(50.0) + n) for n in range(15)})
SCENARIOS = {}


def scenario(function):
    SCENARIOS[function.__name__] = function
    return function


def write_inputs():
    # The checksums leave u and w to the library, while v is read directly.
    encoding = {
        name: {"zlib": True, "fletcher32": name != "v", "chunksizes": (1, 1, 48, 48)} for name in "uvw"
    }
    MODEL.to_netcdf("les.nc", encoding=encoding)
    TABLE.to_netcdf("table.nc")


def opened(source="les.nc"):
    return lc.open_field(source, ("x", "y"))


def simulate(field, progress=None):
    lidar = lc.Lidar((0, 0, 20), lc.Point(), [40.0, 80.0], rate=1.0)
    return lc.simulate(field, lidar, lc.scans.vad(20), progress=progress)


@functools.cache
def expected():
    return simulate(opened(MODEL))


def assert_right(rays):
    np.testing.assert_array_equal(rays["radial_velocity"], expected()["radial_velocity"])


def use_the_library(*_):
    xr.testing.assert_equal(xr.load_dataset("table.nc"), TABLE)
    with netCDF4.Dataset("table.nc") as file:
        assert file["column_3"][4] == 7


@contextlib.contextmanager
def meanwhile(*jobs):
    """Repeats each job on a thread of its own."""
    stop = threading.Event()

    def repeat(job):
        job()
        while not stop.is_set():
            job()

    with concurrent.futures.ThreadPoolExecutor(len(jobs)) as pool:
        futures = [pool.submit(repeat, job) for job in jobs]
        try:
            yield
        finally:
            stop.set()
        for future in futures:
            future.result()


@scenario
def progress_of_a_simulation():
    with xr.open_dataset("les.nc", cache=False) as lazy:
        for source in ("les.nc", lazy, lazy.chunk(time=1)):
            assert_right(simulate(opened(source), use_the_library))


@scenario
def a_reader_overlaps_neither_progress_nor_a_collection():
    field, reading, overlaps = opened(), threading.Event(), []

    def read(component, step, levels):
        reading.set()
        time.sleep(0.005)
        reading.clear()
        return field.read("uvw"[component], step, levels)

    def note(*arguments):
        if reading.is_set() and threading.active_count() > 1:
            overlaps.append(arguments)

    gc.set_threshold(5)
    gc.callbacks.append(note)
    assert_right(simulate(lc.Field(field.grids, read, time=field.time, periodic="xy"), note))
    assert overlaps == []
    assert gc.isenabled()


@scenario
def progress_of_the_lidar_readers():
    rays, paths = expected(), [f"rays_{n}.nc" for n in range(24)]
    for number, path in enumerate(paths):
        (lc.io.write_cfradial if number % 2 else lc.io.write_netcdf)(
            rays.isel(time=slice(10 * number, 10 * number + 10)), path
        )
    for own in (paths[::2], paths[1::2]) * 2:
        whole = lc.open_lidar(own, threads=4, progress=use_the_library)
        xr.testing.assert_identical(whole, lc.open_lidar(own, threads=1))


@scenario
def files_that_are_left_open():
    field = opened()
    for _ in range(4):
        forgotten = [xr.open_dataset("table.nc") for _ in range(STEPS)]
        assert_right(simulate(field, lambda *_, own=forgotten: own and own.pop()))


@scenario
def a_collection_on_another_thread():
    field, began, ended = opened(), threading.Event(), threading.Event()

    class SlowToClose:
        def __init__(self):
            self.itself = self

        def __del__(self):
            began.set()
            time.sleep(0.05)  # closing a file releases the GIL too
            ended.set()

    gc.collect()
    SlowToClose()
    threading.Thread(target=gc.collect, args=[0]).start()
    began.wait()
    np.testing.assert_array_equal(field.read("u", 0), WIND[0])
    assert ended.is_set()


@scenario
def xarray_reads_on_other_threads():
    field, rays = opened(), expected()
    with xr.open_dataset("les.nc", cache=False) as lazy:
        chunked = lazy["v"].chunk(time=5)
        with meanwhile(
            lambda: np.testing.assert_array_equal(lazy["u"][3], WIND[3]),
            lambda: np.testing.assert_equal(float(chunked.max()), WIND.max()),
        ):
            assert_right(simulate(field))
            for _ in range(3):
                lc.io.write_netcdf(rays, "rays.nc")
                assert_right(lc.io.open_rays("rays.nc"))
                lc.io.write_cfradial(rays, "radial.nc")
                assert lc.open_lidar("radial.nc").sizes == rays.sizes
                assert opened().time.size == STEPS


@scenario
def lazy_inputs():
    field, rays = opened(), expected()
    steps = [dask.delayed(field.read)("u", step) for step in range(STEPS)]
    wind = dask.array.stack([dask.array.from_delayed(step, WIND.shape[1:], WIND.dtype) for step in steps])
    lazy = MODEL.copy(data=dict.fromkeys("uvw", wind))
    lc.io.write_netcdf(lazy.assign(sign=(lazy["u"][:, 0, 0, 0] > 0).astype(str).astype(object)), "copy.nc")
    xr.testing.assert_equal(xr.load_dataset("copy.nc").drop_vars("sign"), MODEL)
    assert_right(simulate(opened(lazy)))

    lc.io.write_netcdf(rays, "rays.nc")
    with xr.open_dataset("rays.nc", cache=False) as saved:
        velocity = rays["radial_velocity"]
        waiting = rays.assign(radial_velocity=velocity.copy(data=velocity.values + 0 * wind[0, 0, 0, 0]))
        for own in (saved, waiting):
            lc.io.write_netcdf(own, "again.nc")
            assert_right(lc.io.open_rays("again.nc"))
            lc.io.write_cfradial(own, "radial.nc")
            np.testing.assert_allclose(lc.open_lidar("radial.nc")["radial_velocity"], velocity, atol=1e-5)


@scenario
def a_field_is_dropped_while_xarray_holds_its_locks():
    field = opened()
    field.read("u", 0)
    with NETCDF4_PYTHON_LOCK:
        del field
        gc.collect()
    lc.io.write_netcdf(TABLE, "other.nc")
    TABLE.to_netcdf("les.nc")  # HDF5 refuses this while the file is open


@scenario
def ctrl_c_at_any_moment():
    field = opened()
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    jobs = [(lambda: field.read("u", 0, slice(0, 1)), 3e-4)] * 3000 + [(lambda: simulate(field), 0.02)] * 30
    for (job, longest), share in zip(jobs, np.random.default_rng(2).uniform(0.05, 1, len(jobs)), strict=True):
        try:
            signal.setitimer(signal.ITIMER_REAL, share * longest)
            job()
            signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:  # a notebook keeps the traceback, and with it every frame
            assert not NETCDF4_PYTHON_LOCK.locked()
            assert gc.isenabled()
    with meanwhile(lambda: field.read("u", 1)):
        assert_right(simulate(field))


@scenario
def a_fork_while_other_threads_read():
    warnings.filterwarnings("ignore", ".*use of fork")
    field = opened()
    expected()
    lazy = xr.open_dataset("table.nc", cache=False)
    with lazy, meanwhile(lambda: simulate(field), lambda: lazy["column_0"].values):
        for step in range(10):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                is_right = np.array_equal(field.read("u", step), WIND[step])
                os._exit(0 if is_right and gc.isenabled() else 1)
            assert os.waitpid(child, 0)[1] == 0


if __name__ == "__main__":
    os.chdir(Path(sys.argv[2]))
    write_inputs()
    SCENARIOS[sys.argv[1]]()
