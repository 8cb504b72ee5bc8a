"""Simulations that go to files: their memory does not grow with their length, and they can be resumed."""

import contextlib
import functools
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._base.atomic import PathLike, atomic_path, check_output
from .._base.checks import Duration, Progress
from .._base.errors import FileError, InputError
from .._runs.cluster import Client, check_client
from .._runs.resume import Parts, parts_folder, stamps
from ..fields import COMPONENTS, Arrays, Field, Subgrid
from ..instrument import Lidar
from ..scans import Scan
from ._measurement import Records
from ._plan import Plan
from ._time_loop import run

_BLOCK_BYTES = 1 << 20  # of the records that are turned into Rays at a time
_READ_ERRORS = (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile)


def simulate_to_files(
    field: Field,
    lidars: Iterable[tuple[Lidar, Scan]],
    paths: Sequence[PathLike],
    threads: int | None = None,
    *,
    start: Any = None,
    max_loss: float | None = None,
    subgrid: Subgrid | float | None = None,
    client: Client | None = None,
    chunk: Duration | None = None,
    restart: bool = False,
    progress: Progress | None = None,
) -> list[Path]:
    """Like `simulate_many`, but writes each lidar's rays as NetCDF to its own file, and returns the `paths`.

    Finished chunks are kept in a folder named like the first path with ``.parts`` added, until all files are
    whole. After any interruption the same call goes on from there. If the field or the settings have changed
    meanwhile it raises a `FileError`, unless `restart` lets it discard the chunks.
    """
    check_client(client)
    plan = Plan(field, lidars, start, max_loss, subgrid, chunk)
    given = [paths] if isinstance(paths, str | Path) or not np.iterable(paths) else list(paths)
    if len(given) != len(plan.measurements) or not all(
        hasattr(path, "__fspath__") or isinstance(path, str) for path in given
    ):
        raise InputError(f"paths must name one file for each of the {len(plan.measurements)} lidars")
    targets = [check_output(Path(path).expanduser(), field.files) for path in given]
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError("two lidars have the same path")
    with Store(plan, parts_folder(targets[0]), restart) as store:
        store.fill(threads, client, progress)
        empty = [
            measurement for n, measurement in enumerate(plan.measurements) if not store.write(n, targets[n])
        ]
    for measurement in empty:
        measurement.warn_of_no_data(stacklevel=2)
    return targets


def _field_identity(field: Field) -> Any:
    """What identifies the wind: arrays in full; else the files' stamps, and a few levels as they are read."""
    if isinstance(field._read, Arrays):
        return field._read.wind
    middles = [slice(grid.z.size // 2, grid.z.size // 2 + 1) for grid in field.grids]
    levels = [
        field.read(c, step, own) for step in (0, -1) for c, own in zip(COMPONENTS, middles, strict=True)
    ]
    return stamps(field.files), levels


class Store(Parts):
    """Each finished chunk, as an archive of every lidar's records."""

    def __init__(self, plan: Plan, folder: Path, restart: bool) -> None:
        field = plan.field
        described = field.grids, field.time, field.periodic, field.dtype, field.origin, field.rotation
        measurements = [(own.lidar, own.scan, own.start, own.max_loss) for own in plan.measurements]
        settings = measurements, field.advection, plan.subgrid and plan.subgrid.settings, plan.chunk
        super().__init__(
            folder, {"the input": (described, _field_identity(field)), "the settings": settings}, restart
        )
        self._plan = plan

    def _is_finished(self, number: int) -> bool:
        try:
            with zipfile.ZipFile(self.path(number)) as archive:
                return archive.testzip() is None and len(archive.namelist()) == len(self._plan.measurements)
        except _READ_ERRORS:
            return False

    @functools.cached_property
    def finished(self) -> set[int]:
        """The chunks that an earlier run has left undamaged."""
        return set(filter(self._is_finished, range(self._plan.chunks)))

    def fill(self, threads: int | None, client: Client | None, progress: Progress | None) -> None:
        """Computes the chunks that are missing."""
        plan, finished = self._plan, self.finished
        done = sum(len(rays) for number in finished for rays in plan.ray_numbers(number))
        missing = (number for number in range(plan.chunks) if number not in finished)
        with contextlib.closing(run(plan, missing, threads, client, progress, done)) as chunks:
            for number, records in chunks:
                with atomic_path(self.path(number)) as partial, partial.open("wb") as file:
                    np.savez(file, *records)

    def _records(self, lidar: int) -> Iterator[Records]:
        block: list[Records] = []
        size = 0
        for number in range(self._plan.chunks):
            try:
                with np.load(self.path(number)) as archive:
                    block.append(archive[f"arr_{lidar}"])
            except _READ_ERRORS as error:
                raise FileError(
                    self.path(number), f"cannot be read ({error}); run again to redo it"
                ) from None
            size += block[-1].nbytes
            if size >= _BLOCK_BYTES or (size and number + 1 == self._plan.chunks):
                yield np.concatenate(block)
                block, size = [], 0

    def write(self, lidar: int, path: Path, attrs: Mapping[str, Any] | None = None) -> bool:
        """Writes one lidar's file, and returns whether it holds any valid velocity."""
        from ..io import write_blocks

        measurement, has_data = self._plan.measurements[lidar], False

        def blocks() -> Iterator[xr.Dataset]:
            nonlocal has_data
            for records in self._records(lidar):
                has_data = has_data or not np.isnan(records["velocity"]).all()
                yield measurement.rays(records, self._plan.subgrid).assign_attrs(attrs or {})

        write_blocks(path, blocks(), measurement.count)
        return has_data

    def sample(self, lidar: int, stride: int) -> xr.Dataset:
        """Every `stride`-th ray of a lidar."""
        kept, rays_before = [], 0
        for records in self._records(lidar):
            kept.append(records[-rays_before % stride :: stride].copy())
            rays_before += records.size
        return self._plan.measurements[lidar].rays(np.concatenate(kept), self._plan.subgrid)
