"""Staggered cubes of 10 m cells and 1 s steps, as LES codes write them."""

import dataclasses
import functools
from pathlib import Path

import netCDF4
import numpy as np
from scipy import ndimage

import lidarcore as lc
from benchmarks.resources import flush

CELL, COLUMNS, LEVELS = 10.0, 500, 40
FILL = -9999.0
DIMENSIONS = {"u": ("z", "y", "xu"), "v": ("z", "yv", "x"), "w": ("zw", "y", "x")}


def first_node(component: int) -> np.ndarray:
    """Its x, y and z, in cells. Each component lies on the cell's face along its own axis."""
    return np.where(np.arange(3) == component, 0, 0.5)


def grids(shape: tuple[int, int, int]) -> list[lc.fields.Grid]:
    """For a `shape` along z, y and x."""
    return [
        lc.fields.Grid(
            *(CELL * (np.arange(n) + first) for n, first in zip(shape[::-1], first_node(c), strict=True))
        )
        for c in range(3)
    ]


def define(
    file: netCDF4.Dataset,
    shape: tuple[int, int, int],
    times: range,
    unlimited: bool = False,
    **options: object,
) -> list[netCDF4.Variable]:
    """Writes the coordinates, and returns u, v and w, which are still empty."""
    file.set_fill_off()
    axes = {"time": np.array(times)}
    for dimensions, grid in zip(DIMENSIONS.values(), grids(shape), strict=True):
        axes |= dict(zip(dimensions, (grid.z, grid.y, grid.x), strict=True))
    for name, nodes in axes.items():
        file.createDimension(name, None if unlimited and name == "time" else nodes.size)
        file.createVariable(name, "f8", (name,)).setncatts(
            {"units": "seconds since start" if name == "time" else "m", "axis": name[0].upper()}
        )
    variables = [
        file.createVariable(name, "f4", ("time", *own), **options) for name, own in DIMENSIONS.items()
    ]
    for name, nodes in axes.items():
        file[name][:] = nodes
    return variables


@functools.cache
def eddies(columns: int = COLUMNS) -> np.ndarray:
    """Periodic, smooth over a few cells, and with a standard deviation of 0.8 m/s."""
    noise = np.random.default_rng(1).standard_normal((LEVELS, columns, columns), np.float32)
    return 10 * ndimage.gaussian_filter(noise, 1.5, mode="wrap")


def shift(component: int, step: int) -> int:
    """All snapshots are the same eddies, moved along x by this many cells."""
    return step + 37 * component


@dataclasses.dataclass(frozen=True)
class Cube:
    columns: int = COLUMNS
    seconds: int = 12
    format: str = "NETCDF4"
    unlimited: bool = False  # NetCDF-4 then stores chunks, of the library's default size
    compressed: bool = False
    advected: bool = False  # it has a sheared mean wind, which carries the snapshots
    terrain: bool = False  # hills up to 110 m, filled with FILL

    def mean_wind(self, component: int, z: np.ndarray) -> np.ndarray:
        return (np.array([8.0, 3.0, 0.0])[component] + (component < 2) * z / 200) * self.advected

    def snapshot(self, component: int, step: int) -> np.ndarray:
        values = np.roll(eddies(self.columns), shift(component, step), axis=2)
        z = CELL * (np.arange(LEVELS) + first_node(component)[2])[:, None, None]
        if self.advected:
            values += self.mean_wind(component, z)
        if self.terrain:
            wave = np.sin(2 * np.pi * 5 * np.arange(self.columns) / self.columns)
            values[z < 55 + 55 * np.outer(wave, wave)] = FILL
        return values

    def write(self, path: Path) -> Path:
        options = {"zlib": True, "complevel": 1} if self.compressed else {}
        options |= {"fill_value": FILL} if self.terrain else {}
        shape, steps = (LEVELS, self.columns, self.columns), range(self.seconds + 1)
        with netCDF4.Dataset(path, "w", format=self.format) as file:
            for component, variable in enumerate(define(file, shape, steps, self.unlimited, **options)):
                for step in steps:
                    variable[step] = self.snapshot(component, step)
        flush(path)
        return path

    def open(self, path: Path) -> lc.Field:
        return lc.open_field(path, periodic=("x", "y"), advection="mean" if self.advected else None)


def in_memory(seconds: int) -> lc.Field:
    """A field of the usual size, whose components and steps take turns among four arrays."""
    arrays = [Cube().snapshot(0, 50 * turn) for turn in range(4)]

    def read(component: int, step: int, levels: slice) -> np.ndarray:
        return arrays[(step + component) % 4][levels]

    return lc.Field(grids(arrays[0].shape), read, time=np.arange(seconds + 1), periodic="xy")
