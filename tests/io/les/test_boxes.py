"""Boxes of every format and layout equal slices of what was written, and cost only what they touch."""

import collections
import concurrent.futures
import gc
import itertools
import os
import pickle
import threading
import warnings
import zlib

import netCDF4
import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from lidarcore import _core
from lidarcore.io._files import _binary, _chunks, _variables
from lidarcore.io._les import _volume
from tests.io.les import test_les_formats as les

pytestmark = pytest.mark.filterwarnings("ignore::lidarcore.DataWarning")

DIMS = ("time", "z", "y", "x")
SHAPE = (5, 9, 22, 37)
CHUNKS = (2, 4, 8, 16)


def random_boxes(shape, seed, count=12):
    """They overlap, and begin with single points, a row, a column and a pillar."""
    random = np.random.default_rng(seed)
    boxes = np.sort(random.integers(0, np.array(shape)[:, np.newaxis], (count, 3, 2))) + np.array([0, 1])
    boxes[0], boxes[1] = [(0, 1)] * 3, [(length - 1, length) for length in shape]
    for axis in range(3):
        boxes[2 + axis, :, 1] = boxes[2 + axis, :, 0] + 1
        boxes[2 + axis, axis] = 0, shape[axis]
    return boxes


def assert_boxes(field, expected=None, threads=(1, 3)):
    """`expected` is on (component, time, z, y, x). Without it the boxes must agree with whole levels."""
    for own, count in zip((field, pickle.loads(pickle.dumps(field))), threads, strict=True):
        for component, step in np.ndindex(3, field.time.size):
            whole = own.read("uvw"[component], step)
            if expected is not None:
                np.testing.assert_array_equal(whole, expected[component][step], strict=True)
            boxes = random_boxes(whole.shape, [component, step])
            for box, values in zip(boxes, own._boxes(component, step, boxes, count), strict=True):
                np.testing.assert_array_equal(values, whole[tuple(slice(*span) for span in box)], strict=True)


def noise(shape=SHAPE, dtype="f4"):
    return np.random.default_rng(0).normal(size=(3, *shape)).astype(dtype)


def dataset_of(wind):
    axes = {dim: np.arange(float(length)) for dim, length in zip(DIMS, wind.shape[1:], strict=True)}
    return xr.Dataset({name: (DIMS, values) for name, values in zip("uvw", wind, strict=True)}, axes)


def write(path, wind, format="NETCDF4", unlimited=False, others=0, attrs=None, **storage):
    with netCDF4.Dataset(path, "w", format=format) as file:
        for dim, length in zip(DIMS, wind.shape[1:], strict=True):
            file.createDimension(dim, None if unlimited and dim == "time" else length)
            file.createVariable(dim, "f8", (dim,))[:] = np.arange(length)
        for number in range(others):
            file.createVariable(f"another_variable_{number}", "i1")
        for name, values in zip("uvw", wind, strict=True):
            variable = file.createVariable(name, wind.dtype, DIMS, **storage)
            variable.set_auto_maskandscale(False)
            variable[:] = values
            variable.setncatts(attrs or {})
    return path


@pytest.fixture
def requests(monkeypatch):
    """The regions that netCDF-C is asked for."""
    regions, stored = [], _variables.LibrarySource._stored

    def noting(self, region):
        regions.append(region)
        return stored(self, region)

    monkeypatch.setattr(_variables.LibrarySource, "_stored", noting)
    return regions


DIRECT = {
    "classic": {"format": "NETCDF3_CLASSIC"},
    "classic with records": {"format": "NETCDF3_64BIT_DATA", "unlimited": True},
    "contiguous": {},
    "the classic model in HDF5": {"format": "NETCDF4_CLASSIC", "unlimited": True},
    "among 30 variables": {"others": 30},
    "among 300 variables": {"others": 300},
    "unlimited": {"unlimited": True},
    "chunks": {"chunksizes": CHUNKS},
    "chunks in an index of three levels": {"chunksizes": (1, 1, 3, 1), "unlimited": True},
    "deflated": {"chunksizes": CHUNKS, "zlib": True, "shuffle": False},
    "shuffled and deflated": {"chunksizes": CHUNKS, "zlib": True},
    "deflated columns": {"chunksizes": (1, 9, 22, 1), "zlib": True},
}
THROUGH_THE_LIBRARY = {
    "checksums": {"chunksizes": CHUNKS, "zlib": True, "fletcher32": True},
    "among 1500 variables": {"others": 1500},
}


@pytest.mark.parametrize("layout", DIRECT | THROUGH_THE_LIBRARY)
def test_netcdf_layouts(tmp_path, requests, layout):
    wind = noise()
    assert_boxes(
        lc.open_field(write(tmp_path / "a.nc", wind, **(DIRECT | THROUGH_THE_LIBRARY)[layout])), wind
    )
    assert bool(requests) == (layout in THROUGH_THE_LIBRARY)


@pytest.mark.parametrize("width", [300, 1500, 70_000])
@pytest.mark.parametrize("format", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
@pytest.mark.parametrize("cached", [True, False])
def test_narrow_and_wide_boxes_in_long_rows(tmp_path, format, width, cached):
    """They are read as one span, row by row, through a mapping, or straight into the result."""
    wind = noise((1, 2, 600_000 // width, width))
    field = lc.open_field(path := write(tmp_path / "a.nc", wind, format))
    if not cached and hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.fsync(file)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    for box in random_boxes(wind.shape[2:], 0):
        (values,) = field._boxes(0, 0, box[np.newaxis], 2)
        np.testing.assert_array_equal(values, wind[0, 0][tuple(slice(*span) for span in box)])
    assert_boxes(field, wind)


@pytest.fixture(params=_core.supported_isas())
def each_isa(request):
    before = _core.active_isa()
    _core.force_isa(request.param)
    yield
    _core.force_isa(before)


@pytest.mark.usefixtures("each_isa")
@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_unpacking_rounds_as_numpy_does(tmp_path, requests, kind):
    random, shape = np.random.default_rng(0), (3, 1, 3, 5, 300)
    if kind[0] == "f":
        stored = random.normal(size=shape).astype(kind)
    else:
        stored = random.integers(np.iinfo(kind).min, np.iinfo(kind).max, shape, kind)
    fills = stored.flat[[5, 77, 4000]]
    attrs = {
        "scale_factor": 0.0137,
        "add_offset": -3.3,
        "missing_value": fills[1:],
        "_Unsigned": str(kind == "i2"),
    }
    dataset = dataset_of(stored)
    for name in "uvw":
        dataset[name].attrs = attrs | {"_FillValue": fills[0]}
    sources = [dataset]
    for number, (order, endian, deflate) in enumerate(
        [("<", "little", False), (">", "big", False), (">", "big", True)]
    ):
        own = stored.astype(order + kind)
        storage = {"zlib": deflate, "endian": endian if stored.itemsize > 1 else "native"}
        sources.append(write(tmp_path / f"{number}.nc", own, attrs=attrs, fill_value=fills[0], **storage))
    for dtype in ("float32", "float64"):
        expected = (stored.view("u2") if kind == "i2" else stored).astype(dtype) * 0.0137 - 3.3
        expected[np.isin(stored, fills)] = np.nan
        for source in sources:
            assert_boxes(lc.open_field(source, dtype=dtype), expected)
    assert not requests


@pytest.mark.parametrize("storage", [{}, {"chunksizes": (1, 4, 8, 16)}, {"zlib": True, "unlimited": True}])
def test_what_was_never_written_is_a_gap(tmp_path, storage):
    expected = np.full((3, *SHAPE), np.nan, "f4")
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for dim, length in zip(DIMS, SHAPE, strict=True):
            file.createDimension(dim, None if dim == "time" and storage.get("unlimited") else length)
            file.createVariable(dim, "f8", (dim,))[:] = np.arange(length)
        options = {key: value for key, value in storage.items() if key != "unlimited"}
        u, v, _ = (file.createVariable(name, "f4", DIMS, **options) for name in "uvw")
        u[:3] = expected[0, :3] = noise()[0, :3]
        v[1, :4, 8:] = expected[1, 1, :4, 8:] = 7
    assert_boxes(lc.open_field(tmp_path / "a.nc"), expected)


def test_a_variable_in_a_group_with_the_name_of_a_dimension(tmp_path, requests):
    wind = noise()
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        group = file.createGroup("run/les")
        group.createDimension("u", 3)
        for dim, length in zip(DIMS, SHAPE, strict=True):
            group.createDimension(dim, length)
            group.createVariable(dim, "f8", (dim,))[:] = np.arange(length)
        for name, values in zip("uvw", wind, strict=True):
            group.createVariable(name, "f4", DIMS)[:] = values
    assert_boxes(lc.open_field(tmp_path / "a.nc", group="run/les"), wind)
    assert not requests


@pytest.mark.parametrize("version", ["earliest", "latest"])
@pytest.mark.parametrize("ordered", [False, True])
def test_files_of_another_hdf5_writer(tmp_path, version, ordered):
    h5py, wind = pytest.importorskip("h5py"), noise()
    storages = {}, {"chunks": CHUNKS, "shuffle": True}, {"chunks": CHUNKS, "compression": "gzip"}
    with h5py.File(
        tmp_path / "a.nc",
        "w",
        libver=(version, "v110") if version == "earliest" else "v110",
        track_order=ordered,
    ) as file:
        for dim, length in zip(DIMS, SHAPE, strict=True):
            file.create_dataset(dim, data=np.arange(float(length))).make_scale(dim)
        for name, values, storage in zip("uvw", wind, storages, strict=True):
            variable = file.create_dataset(name, data=values, **storage)
            for axis, dim in enumerate(DIMS):
                variable.dims[axis].attach_scale(file[dim])
        file["w"].id.write_direct_chunk((0, 0, 0, 0), wind[2, :2, :4, :8, :16].tobytes(), filter_mask=1)
    assert_boxes(lc.open_field(tmp_path / "a.nc"), wind)


def scrambled(wind):
    backward = slice(None, None, -1)
    return dataset_of(wind).isel(y=backward, z=backward).expand_dims("member").transpose("x", "z", ..., "y")


@pytest.mark.parametrize("arrange", [dataset_of, scrambled])
@pytest.mark.parametrize(
    "kind", ["memory", "classic", "plain", "deflated", "zarr", "lazy", "lazy deflated", "dask"]
)
def test_datasets_and_stores_in_any_order(tmp_path, arrange, kind):
    source = dataset = arrange(wind := noise((3, *SHAPE[1:])))
    chunks = dict(zip(DIMS, CHUNKS, strict=True))
    sizes = tuple(chunks.get(dim, 1) for dim in dataset["u"].dims)
    if kind == "dask":
        source = dataset.chunk(chunks | {"x": (5, 20, 12)})
    elif kind == "zarr":
        pytest.importorskip("zarr")
        encoding = {name: {"chunks": sizes} for name in "uvw"}
        dataset.to_zarr(source := tmp_path / "a.zarr", encoding=encoding, consolidated=False)
    elif kind != "memory":
        encoding = {name: {"zlib": True, "chunksizes": sizes} for name in "uvw" if "deflated" in kind}
        format = "NETCDF3_64BIT" if kind == "classic" else "NETCDF4"
        dataset.to_netcdf(source := tmp_path / "a.nc", format=format, encoding=encoding)
    with xr.open_dataset(source, cache=False) if "lazy" in kind else dataset as lazy:
        assert_boxes(lc.open_field(lazy if "lazy" in kind else source), wind)


def rough(dataset, names):
    for name in names:
        dataset[name] += np.random.default_rng(0).normal(size=dataset[name].shape).astype("f4")
    return dataset


def tiles(folder):
    les.write_tiles(folder, rough(les.dales(), "uvw"))
    return lc.open_field(folder)


def mann(folder, layout):
    les.write_box(folder, "a_40x6x5_2x4x8{}.turb")
    return lc.open_field(
        folder, box={"layout": layout, "wind_speed": 8, "hub_height": 90, "shear_exponent": 0.2}
    )


def sampler(folder, *edges):
    return lc.open_field(les.write_samplers(folder / "a.nc", box=(np.ones(3), *edges)))


def wrf_file(folder):
    rough(les.wrf(), "UVW").to_netcdf(
        folder / "a.nc", encoding={name: {"zlib": True} for name in ("U", "PH")}
    )
    return lc.open_field(folder, datum="sea", heights=np.arange(990, 1130, 4.0))


def palm(folder):
    dataset = rough(les.staggered(["x", "y", "zu_3d"], ["xu", "yv", "zw_3d"]), "uvw")
    dataset["w"][:, 0, ::2] = np.nan
    return lc.open_field(dataset.assign_coords(zu_3d=dataset["zu_3d"] - 5))


TURN = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])
MODELS = {
    "PALM": palm,
    "PALM's sections": lambda folder: lc.open_field(les.palm_sections("xy", [5, 7, 0, 2, 1], "uv")),
    "DALES's tiles": tiles,
    "MicroHH's dumps": lambda folder: lc.open_field(les.write_dumps(folder, ">f8")),
    "a moving grid": lambda folder: lc.open_field(les.write_dumps(folder, more="utrans=3."), les.XY),
    "Mann, generator": lambda folder: mann(folder, "generator"),
    "Mann, OpenFAST": lambda folder: mann(folder, "openfast"),
    "TurbSim": lambda folder: lc.open_field(les.write_bts(folder / "a.bts")),
    "AMR-Wind": lambda folder: sampler(folder, les.X, les.Y, les.Z),
    "AMR-Wind, z fastest": lambda folder: sampler(folder, les.Z[[3, 1, 0, 2]], les.X[::-1], les.Y),
    "AMR-Wind, turned": lambda folder: sampler(folder, les.Y @ TURN, les.Z, les.X @ TURN),
    "WRF": wrf_file,
    "WRF, sinking": lambda folder: lc.open_field(rough(les.wrf(levels=40, rise=-20), "UVW")),
    "WRF, rising": lambda folder: lc.open_field(
        rough(les.wrf(levels=40, rise=40), "UVW"), les.XY, datum="ground"
    ),
}


@pytest.mark.parametrize("model", MODELS)
def test_the_models_boxes_agree_with_their_whole_levels(tmp_path, model):
    assert_boxes(MODELS[model](tmp_path))


def test_a_mann_box_that_is_transposed_in_several_blocks(tmp_path):
    stored = noise((900, 24, 20))
    for name, values in zip("uvw", stored, strict=True):
        values.tofile(tmp_path / f"a_900x24x20_1x1x1{name}.turb")
    field = lc.open_field(tmp_path, box={"layout": "openfast", "wind_speed": 0})
    assert_boxes(field, stored[:, np.newaxis, ::-1, ::-1].transpose(0, 1, 4, 3, 2))


# They overlap, and lie in 5 of the 27 chunks of a step.
FEW = np.array([[(0, 3), (1, 6), (2, 20)], [(1, 4), (4, 12), (3, 9)], [(2, 6), (17, 19), (33, 35)]])
TOUCHED = [(0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 2, 2), (1, 2, 2)]


def read_each_step(field):
    for step in range(field.time.size):
        for box, values in zip(FEW, field._boxes(0, step, FEW, 2), strict=True):
            np.testing.assert_array_equal(values, noise()[0, step][tuple(slice(*span) for span in box)])


@pytest.fixture(params=["kept", "too large to keep"])
def expected_reads(request, monkeypatch):
    """How often each chunk is decoded."""
    if request.param != "kept":
        monkeypatch.setattr(_chunks, "MOST_KEPT_BYTES", 100)
    steps = range(0, SHAPE[0], CHUNKS[0] if request.param == "kept" else 1)
    return collections.Counter((step // CHUNKS[0], *place) for step in steps for place in TOUCHED)


def chunks_in(regions):
    found = collections.Counter()
    for region in regions:
        spans = [range(own.start // n, -(-own.stop // n)) for own, n in zip(region, CHUNKS, strict=True)]
        found.update(itertools.product(*spans))
    return found


def test_each_deflated_chunk_is_inflated_once(tmp_path, monkeypatch, expected_reads):
    field = lc.open_field(write(tmp_path / "a.nc", noise(), chunksizes=CHUNKS, zlib=True))
    inflated, inflate = [], zlib.decompress
    monkeypatch.setattr(
        zlib, "decompress", lambda data, **more: inflated.append(data) or inflate(data, **more)
    )
    read_each_step(field)
    assert sorted(collections.Counter(inflated).values()) == sorted(expected_reads.values())


def test_the_library_is_asked_for_each_chunk_once(tmp_path, requests, expected_reads):
    read_each_step(lc.open_field(write(tmp_path / "a.nc", noise(), chunksizes=CHUNKS, fletcher32=True)))
    assert chunks_in(requests) == expected_reads
    assert len(requests) < expected_reads.total()


def test_zarr_is_asked_for_each_chunk_once(tmp_path, monkeypatch, expected_reads):
    zarr = pytest.importorskip("zarr")
    dataset_of(noise()).to_zarr(tmp_path / "a.zarr", encoding={"u": {"chunks": CHUNKS}}, consolidated=False)
    field, regions, get = lc.open_field(tmp_path / "a.zarr"), [], zarr.Array.__getitem__
    monkeypatch.setattr(
        zarr.Array, "__getitem__", lambda self, region: regions.append(region) or get(self, region)
    )
    read_each_step(field)
    assert chunks_in(regions) == expected_reads


def test_dask_computes_each_chunk_once(expected_reads):
    computed = []

    def noting(block, block_id=None):
        computed.append(block_id)
        return block

    dataset = dataset_of(noise()).chunk(dict(zip(DIMS, CHUNKS, strict=True)))
    dataset["u"].data = dataset["u"].data.map_blocks(noting, meta=np.empty((0,) * 4, "f4"))
    read_each_step(lc.open_field(dataset))
    assert collections.Counter(computed) == expected_reads


def test_the_kept_chunks_of_many_files_are_bounded(tmp_path, monkeypatch):
    chunk_bytes = 4 * np.prod(CHUNKS)
    monkeypatch.setattr(_chunks, "MOST_KEPT_BYTES", 3 * chunk_bytes)
    monkeypatch.setattr(_chunks, "_MOST_KEPT_IN_ALL", 7 * chunk_bytes)
    path = write(tmp_path / "a.nc", noise(), chunksizes=CHUNKS, zlib=True)
    fields = [lc.open_field(path) for _ in range(5)]
    for field in fields:
        read_each_step(field)
    assert sorted(len(cache._chunks) for cache in _chunks._caches.values()) == [3, 3]
    del field, fields
    gc.collect()
    assert not _chunks._caches


@pytest.mark.parametrize("layout", ["classic", "chunks", "shuffled and deflated", "checksums"])
def test_threads_share_a_field(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(_variables, "_BYTES_PER_THREAD", 1)
    wind = noise()
    field = lc.open_field(write(tmp_path / "a.nc", wind, **(DIRECT | THROUGH_THE_LIBRARY)[layout]))
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        list(pool.map(assert_boxes, [field] * 3, [wind] * 3))


def test_chunks_are_inflated_on_several_threads_while_the_library_is_in_use(tmp_path, monkeypatch):
    wind = noise((1, 2, 256, 256))
    field = lc.open_field(write(tmp_path / "a.nc", wind, chunksizes=(1, 1, 256, 256), zlib=True))
    together, inflate = threading.Barrier(2, timeout=60), zlib.decompress

    def waiting(data, **more):
        together.wait()
        return inflate(data, **more)

    monkeypatch.setattr(zlib, "decompress", waiting)
    with concurrent.futures.ThreadPoolExecutor(1) as pool, xr.backends.netCDF4_.NETCDF4_PYTHON_LOCK:
        (values,) = pool.submit(field._boxes, 0, 0, np.array([[(0, 2), (0, 9), (0, 9)]]), 2).result(60)
    np.testing.assert_array_equal(values, wind[0, 0, :, :9, :9])


@pytest.mark.parametrize("layout", ["classic", "contiguous", "chunks", "deflated", "checksums"])
def test_a_file_that_is_cut_after_opening_is_an_error(tmp_path, layout):
    field = lc.open_field(path := write(tmp_path / "a.nc", noise(), **(DIRECT | THROUGH_THE_LIBRARY)[layout]))
    field._boxes(2, 4, FEW)
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(lc.FileError, match=r"a\.nc.*has changed"):
        field._boxes(2, 4, FEW)


@pytest.mark.parametrize(
    "box", [[(0, 200), (7, 20)], [(198, 200), (7, 20)], [(0, 200), (0, 2000)], [(0, 200), (1, 2000)]]
)
@pytest.mark.parametrize("lost", [7000, 100_000])
def test_a_file_that_is_cut_during_a_read_is_an_error(tmp_path, monkeypatch, box, lost):
    """Touching a mapped page beyond the file's end would kill the process."""
    field = lc.open_field(path := write(tmp_path / "a.nc", noise((1, 1, 200, 2000)), "NETCDF3_CLASSIC"))
    read = _binary.core.read_boxes

    def cutting(*arguments):
        os.truncate(path, path.stat().st_size - lost)
        read(*arguments)

    monkeypatch.setattr(_binary.core, "read_boxes", cutting)
    with pytest.raises(lc.FileError, match=r"a\.nc.*(cut short|has changed)"):
        field._boxes(2, 0, np.array([[(0, 1), *box]]))


@pytest.mark.parametrize("part", ["chunk", "index"])
def test_damaged_chunks_are_an_error(tmp_path, part):
    path = write(tmp_path / "a.nc", noise(), chunksizes=SHAPE, zlib=True)
    data = path.read_bytes()
    path.write_bytes(data[:-999] + bytes(999) if part == "chunk" else data.replace(b"TREE", b"tree"))
    with pytest.raises(lc.FileError, match=r"a\.nc.*damaged"):
        lc.open_field(path).read("w", 0)


@pytest.fixture
def values_read(monkeypatch):
    """The number of values in each read of a Dataset."""
    counts, read = [], _variables.VariableSource.__call__

    def counting(*arguments):
        values = read(*arguments)
        counts.append(values.size)
        return values

    monkeypatch.setattr(_variables.VariableSource, "__call__", counting)
    return counts


def test_opening_and_the_resolution_read_only_lines(values_read):
    wind = noise((1, 2, 640, 1280))
    wind[..., 1:] += wind[..., :-1]
    wind[0, 0, 1, 30, 100:200] = wind[1, 0, 1, 7, 40] = np.nan
    field = lc.open_field(dataset_of(wind), les.XY)
    assert sum(values_read) == 5 * (640 + 1280)
    length = lc.fields.resolution(field, 1.0)
    assert sum(values_read) == (5 + 64) * (640 + 1280)
    # In a field of 64 lines each way, all of them count.
    u, v = wind[0, :, :, ::10], wind[1, ..., ::20]
    x, y = np.arange(1280.0), np.arange(640.0)
    thinned = lc.Field.from_arrays(u, v, u, x=(x, x[::20], x), y=(y[::10], y, y[::10]), z=[0.0, 1.0])
    assert length == lc.fields.resolution(thinned, 1.0) > 0


@pytest.mark.parametrize("name", les.XY)
def test_the_seam_is_judged_against_all_other_columns(name):
    wind = noise((1, 1, 40, 40)) / 100
    rows = wind[0, 0, 0].T if name == "x" else wind[0, 0, 0]
    rows += np.linspace(0, 1, 40)[:, np.newaxis]
    with pytest.warns(lc.DataWarning, match=f"ends of {name}"):
        lc.open_field(dataset_of(wind), les.XY)
    rows[20] += 1
    with warnings.catch_warnings(action="error"):
        assert lc.open_field(dataset_of(wind), les.XY).grids[0].shape == (1, 40, 40)
    rows[-1] = rows[0]
    assert getattr(lc.open_field(dataset_of(wind), les.XY).grids[0], name).size == 39


def test_wrf_at_given_heights_needs_only_some_rows_at_opening(monkeypatch, values_read):
    dataset, heights = rough(les.wrf(), "UVW"), np.arange(5.0, 90, 4)
    field = lc.open_field(dataset, heights=heights)
    at_first = sum(values_read)
    expected = [[field.read(name, step) for step in (0, 1)] for name in "uvw"]
    monkeypatch.setattr(_volume, "_SAMPLED_POINTS", 1)
    values_read.clear()
    field = lc.open_field(dataset, heights=heights)
    assert sum(values_read) < at_first
    assert_boxes(field, expected)


def test_restarts_of_a_wide_grid_are_compared_in_some_rows(tmp_path):
    wind = noise((2, 1, 400, 400))
    first = write(tmp_path / "a.nc", wind)
    assert lc.open_field([first, write(tmp_path / "b.nc", wind * np.float32(1.001))]).time.size == 2
    with pytest.raises(lc.FileError, match="another wind"):
        lc.open_field([first, write(tmp_path / "c.nc", wind[:, ::-1])])
