"""A retrieval over many instrument files: in parts of bounded size, on a cluster, and resumable."""

import contextlib
import dataclasses
import functools
import json
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from .._base.atomic import atomic_path
from .._base.errors import DataWarning, InputError, about
from .._base.text import counted
from .._runs.cluster import Client, check_choice, cluster, each_result
from ._common import progress_bar

if TYPE_CHECKING:
    import xarray as xr

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster that has this scheduler.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=1024, help="Work in N Dask processes on this machine.")
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard the finished parts of an interrupted run.")]

PART_BYTES = 128 << 20  # of files
_SECOND, _DAY = 10**9, 86_400 * 10**9  # Times are whole nanoseconds since 1970.
_LEAST_MARGIN = 1800 * _SECOND  # for a sweep, or a filter's neighbours
_FOREVER = 2**63 - 1
_MOST_EXAMPLES = 8


@contextlib.contextmanager
def advice_to_resume(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if folder is not None and folder.is_dir():
            print(f"stopped; the same command resumes from {folder}", file=sys.stderr)
        raise


@contextlib.contextmanager
def batch(
    files: Sequence[Path],
    read: Callable[..., "xr.Dataset"],
    retrieve: Callable[..., "xr.Dataset"],
    *,
    window: float | None,
    whole: bool = False,
    output: Path | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    threads: int | None = None,
    restart: bool = False,
) -> Iterator["xr.Dataset"]:
    """Yields what ``retrieve(read(files))`` gives. Write `output` inside the block.

    `read` and `retrieve` are functions of a module, or partials of them, whose arguments count as the run's
    settings. Both are also given ``threads`` and ``progress``. The result must lie on ``time``. `window` is
    the seconds of the windows on the clock, or None for a result from each sweep. With `whole` all rays make
    one result, so they cannot be divided.
    """
    from .._runs.resume import Parts, parts_folder, stamps

    check_choice(None, scheduler, workers)
    sizes = [size for _, size, _ in stamps(files)]
    if whole or len(files) == 1 or sum(sizes) <= PART_BYTES:
        if scheduler is None:  # starting workers would take longer than one part
            with progress_bar("reading") as progress, _naming(files):
                rays = read(list(files), threads=threads, progress=progress)
            with progress_bar("retrieving") as progress, _naming(files):
                result = retrieve(rays, threads=threads, progress=progress)
            yield result
            return
        whole = True

    folder = output and parts_folder(output)
    identity = {"the input": stamps(files), "the options": (read, retrieve, window, whole, PART_BYTES)}
    paths = [file.absolute() for file in files]
    with (
        advice_to_resume(folder),
        Parts(folder, identity, restart) if folder else contextlib.nullcontext() as kept,
    ):
        with cluster(None, scheduler, workers, threads) as (client, each):
            run = _Run(client, kept)
            if whole:
                parts = [_Part(tuple(paths), -_FOREVER, _FOREVER, 0)]
            else:
                parts = _divide(
                    run.survey(functools.partial(read, threads=each, progress=None), paths, sizes), window
                )
            results = run.retrieve(functools.partial(_retrieve, read, retrieve, each), parts)
        yield _joined(results)


def _naming(files: Sequence[Path]) -> contextlib.AbstractContextManager[None]:
    return about(files[0]) if len(files) == 1 else contextlib.nullcontext()


class _Span(NamedTuple):
    first: int
    last: int
    path: Path
    size: int


@dataclasses.dataclass(frozen=True)
class _Part:
    """The results from `begin` up to `end`. Its files also hold the rays within `margin`, and one more."""

    files: tuple[Path, ...]
    begin: int
    end: int
    margin: int


def _divide(spans: list[_Span], window: float | None) -> list[_Part]:
    spans = sorted(spans)
    length = round((window or 1) * _SECOND)
    margin = max(length, _LEAST_MARGIN)
    cuts, size = [-_FOREVER], 0
    # Otherwise windows count from the record's first midnight or first ray, which no later part can know.
    if _DAY % length == 0 and spans[0].first >= 365 * _DAY:
        for span in spans:
            cut = span.first // length * length
            if size >= PART_BYTES and cut > max(cuts[-1], spans[0].first):
                cuts.append(cut)
                size = 0
            size += span.size
    else:
        cause = "they are in a model's time" if _DAY % length == 0 else "the window does not divide a day"
        warnings.warn(f"all files are read at once, because {cause}", DataWarning, stacklevel=2)
    parts = []
    for begin, end in zip(cuts, [*cuts[1:], _FOREVER], strict=True):
        # With a ray on either side, the empty windows of a long pause are reported too.
        low = max((span.last for span in spans if span.last < begin - margin), default=-_FOREVER)
        high = min((span.first for span in spans if span.first >= end + margin), default=_FOREVER)
        low = begin - margin if any(s.first < begin - margin <= s.last for s in spans) else low
        high = end + margin if any(s.first < end + margin <= s.last for s in spans) else high
        files = tuple(span.path for span in spans if span.last >= low and span.first <= high)
        parts.append(_Part(files, begin, end, margin))
    return parts


class _Overheard:
    """Collects each thread's warnings. Python's own way is for one thread, and a worker may have several."""

    def __init__(self) -> None:
        self._lock, self._stack = threading.Lock(), contextlib.ExitStack()
        self._heard: dict[int, list[str]] = {}

    def _show(self, message: Warning | str, *place: Any, **options: Any) -> None:
        self._heard.get(threading.get_ident(), []).append(str(message))

    @contextlib.contextmanager
    def __call__(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._heard:
                self._stack.enter_context(warnings.catch_warnings(action="always", category=DataWarning))
                warnings.showwarning = self._show
            heard = self._heard[threading.get_ident()] = []
        try:
            yield heard
        finally:
            with self._lock:
                del self._heard[threading.get_ident()]
                if not self._heard:
                    self._stack.close()


_overheard = _Overheard()


def _nanoseconds(dataset: "xr.Dataset") -> Any:
    return dataset["time"].values.astype("datetime64[ns]").astype("int64")


def _survey(read: Callable[..., "xr.Dataset"], task: tuple[int, list[Path]]) -> list[Any]:
    """The first and last time and the kind of scan of each file, or why it cannot be used."""
    found: list[Any] = []
    for file in task[1]:
        try:
            with _overheard(), about(file):  # the warnings come again when it is retrieved
                rays = read([file])
            scan = rays.attrs.get("scan_type"), rays["range"].values.flat[:2], rays["range"].shape[-1]
            kind = f"{scan} {rays['elevation'].values.min():.0f}"
            found.append([*_nanoseconds(rays)[[0, -1]].tolist(), kind])
        except InputError as error:
            found.append(str(error))
    return found


def _retrieve(
    read: Callable[..., "xr.Dataset"],
    retrieve: Callable[..., "xr.Dataset"],
    threads: int | None,
    task: tuple[int, _Part],
) -> "xr.Dataset":
    part = task[1]
    with _overheard() as heard, _naming(part.files):
        rays = read(list(part.files), threads=threads, progress=None)
        reach = max(part.begin - part.margin, -_FOREVER), min(part.end + part.margin, _FOREVER)
        first, stop = _nanoseconds(rays).searchsorted(reach)
        result = retrieve(rays.isel(time=slice(max(first - 1, 0), stop + 1)), threads=threads, progress=None)
    time = _nanoseconds(result)
    return result.isel(time=(time >= part.begin) & (time < part.end)).assign_attrs(warnings=json.dumps(heard))


@dataclasses.dataclass(frozen=True)
class _Run:
    client: Client | None
    kept: Any  # Parts, or None without an output

    def _all(
        self,
        label: str,
        work: Callable[[Any], Any],
        items: Sequence[Any],
        save: Callable[[Any, Path], None],
        load: Callable[[Path], Any],
    ) -> list[Any]:
        results = {}
        for number in range(len(items)) if self.kept else ():
            with contextlib.suppress(OSError, ValueError):  # missing or damaged, so it is done again
                results[number] = load(self.kept.path(f"{label}-{number}"))
        tasks = [task for task in enumerate(items) if task[0] not in results]
        with (
            progress_bar(label) as progress,
            contextlib.closing(each_result(self.client, work, tasks)) as done,
        ):
            if progress:
                progress(len(results), len(items))
            for (number, _), result in done:
                results[number] = result
                if self.kept:
                    save(result, self.kept.path(f"{label}-{number}"))
                if progress:
                    progress(len(results), len(items))
        return [results[number] for number in range(len(items))]

    def survey(self, read: Callable[..., "xr.Dataset"], files: list[Path], sizes: list[int]) -> list[_Span]:
        def save(found: Any, path: Path) -> None:
            with atomic_path(path) as partial:
                partial.write_text(json.dumps(found))

        count = max(len(files) * PART_BYTES // sum(sizes), 1)
        groups = [files[first : first + count] for first in range(0, len(files), count)]
        work = functools.partial(_survey, read)
        answers = self._all("surveying", work, groups, save, lambda path: json.loads(path.read_text()))
        found = [each for answer in answers for each in answer]
        faults = [each for each in found if isinstance(each, str)]
        if len(faults) == len(found):
            raise InputError(faults[0])
        if faults:
            some = "".join(f"\n  {fault}" for fault in faults[:5]) + "\n  ..." * (len(faults) > 5)
            warnings.warn(f"left out {counted(len(faults), 'file')}:{some}", DataWarning, stacklevel=2)
        usable = [row for row in zip(found, files, sizes, strict=True) if not isinstance(row[0], str)]
        examples = list({each[2]: file for each, file, _ in usable}.values())
        if len(examples) > 1:
            with _overheard():  # If it would not join them all at once, it must not do so in parts.
                read(examples[:_MOST_EXAMPLES])
        return [_Span(each[0], each[1], file, size) for each, file, size in usable]

    def retrieve(self, work: Callable[[Any], "xr.Dataset"], parts: list[_Part]) -> list["xr.Dataset"]:
        from ..io import write_netcdf
        from ..io._files._results import open_result

        results = self._all("retrieving", work, parts, write_netcdf, open_result)
        heard = [message for result in results for message in json.loads(result.attrs.pop("warnings"))]
        for message in dict.fromkeys(heard):
            warnings.warn(message, DataWarning, stacklevel=2)
        return results


def _joined(results: list["xr.Dataset"]) -> "xr.Dataset":
    import numpy as np
    import xarray as xr

    results = [result for result in results if result.sizes["time"]] or results[:1]
    first = results[0]
    for result in results[1:]:
        for name in set(first.dims) - {"time"}:
            own, other = result[name].values, first[name].values
            # Heights follow from measured elevations, so they may differ a little.
            close = own.shape == other.shape and own.dtype.kind == "f" and np.allclose(own, other, rtol=1e-3)
            if not (close or np.array_equal(own, other)):
                when = np.datetime_as_string(result["time"].values[0], "m")
                raise InputError(
                    f"the {name} changes around {when}; retrieve the files before and after apart"
                )
    options: dict[str, Any] = {"data_vars": "different", "coords": "different", "compat": "equals"}
    return xr.concat(results, "time", join="override", combine_attrs="drop_conflicts", **options)
