"""From a plane's file or LES output to its coherent structures."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from .._base import checks, units
from .._base.atomic import PathLike
from .._base.checks import Progress
from .._base.csv import write_csv
from .._base.errors import FileError, InputError, about
from .._forms.plane import require_plane
from ..fields import Field
from ..io import Paths, expand_paths, open_field, open_result, result_form
from ..wind import slice_plane
from ._arguments import as_list, as_paths, checked, measure, named, optional_measure, optional_path
from ._outputs import TABLES, check_outputs, write_result
from ._progress import stage
from ._structure_analysis import METHODS, Settings, StructureAnalysis

_LENGTH = units.Quantity(units.LENGTH, 0)


@checked
def structures(
    paths: Paths,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    height: float | None = None,
    periodic: str | Sequence[str] = "",
    method: str | Sequence[str] | None = None,
    variable: str = "streamwise",
    cutoff: float = 0.0,
    threshold: float = -1.5,
    duration: float | str | None = None,
    smoothing: float | None = None,
    frame: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Finds coherent structures by correlation, wavelets, clusters and FTLE, as ``lidarcore structures``.

    Parameters
    ----------
    paths
        The file of a Plane, as `dual_doppler` writes it. Or LES output: a file, a folder, a pattern or a
        list of these.
    output
        A ``.nc`` file takes the root of the returned tree, and a ``.csv`` file its group ``summary``.
    plot
        A figure with a panel for each method.
    height, periodic
        For LES output: where to slice it, in metres, and its periodic axes, such as ``"xy"``.
    method
        One or more of ``"correlation"``, ``"wavelets"``, ``"clusters"`` and ``"ftle"``. By default all.
    variable
        What all methods but the FTLE analyse: ``"streamwise"``, ``"spanwise"``, ``"u"``, ``"v"`` or ``"w"``.
    cutoff
        The weakest ramp that counts, as a share of the strongest on its line.
    threshold
        Clusters lie above so many standard deviations, or below if it is negative.
    duration
        Of the FTLE, in seconds or like ``"-2min"``; a negative one runs backward. By default it runs back by
        the interval of a retrieval, or else by 15 s.
    smoothing
        The length in metres over which the FTLE fades at edges and gaps. By default it is two cells, or 0
        on a periodic plane without gaps.
    frame
        The time to draw, counted from 0. By default the middle one.
    threads
        By default all processors are used.
    progress
        Called as ``progress(done, total)``.

    Returns
    -------
    xarray.DataTree
        Its root holds all results, such as ``integral_scale_along``, ``ramp_length``, ``cluster_area`` and
        ``ftle``. The group ``summary`` holds their counts and quartiles. If the plane has ``w``, the group
        ``w_skill`` says how well the divergence and the FTLE estimate it.
    """
    names = METHODS if method is None else as_list(method)
    if not (asked := {checks.choice(named("method"), name, METHODS) for name in names}):
        raise InputError(f"{named('method')} must name at least one of {', '.join(METHODS)}")
    axes = "".join(map(str, as_list(periodic or "")))
    if axes not in ("", "x", "y", "xy", "yx", "x,y"):
        raise InputError(f"{named('periodic')} must be xy, x or y, not {periodic!r}")
    settings = Settings(
        methods=tuple(name for name in METHODS if name in asked),
        variable=variable,
        cutoff=checks.number(named("cutoff"), cutoff, 0, 1),
        threshold=checks.number(named("threshold"), threshold),
        duration=None if duration is None else measure("duration", duration, units.Quantity(units.TIME)),
        smoothing=optional_measure("smoothing", smoothing, _LENGTH),
    )
    height, threads = optional_measure("height", height, _LENGTH), checks.threads(threads)
    frame = None if frame is None else checks.count(named("frame"), frame, 0)
    output, plot = optional_path("output", output), optional_path("plot", plot)
    files = as_paths("paths", paths)
    check_outputs(files, [output], [plot], TABLES)
    source, inputs = _open(files, height, tuple(axes.replace(",", "")))
    check_outputs(inputs, [output], [plot], TABLES)  # now that folders and patterns are expanded

    with about(files[0]):
        if isinstance(source, Field):
            stages = 2 if "ftle" in asked else 1
            plane = _slice(source, height, threads, stage(progress, 0, stages))
            progress = stage(progress, 1, stages)
        else:
            plane = source
        if frame is not None and frame >= plane.sizes["time"]:
            raise InputError(f"{named('frame')} must be below {plane.sizes['time']}, the number of times")
        analysis = StructureAnalysis(plane, settings, threads, progress)
        figure = analysis.figure(frame) if plot else None
    result, summary = analysis.dataset(), analysis.summary()
    groups = {"/": result, "summary": summary.to_xarray()}
    if (skill := analysis.skill()) is not None:
        groups["w_skill"] = skill

    if output and output.suffix.lower() == ".csv":
        write_csv(summary, output)
    elif output:
        write_result(result, output)
    if plot and figure:
        from ..plot import save

        save(figure, plot)
    return xr.DataTree.from_dict(groups)


def _open(
    files: list[Path], height: float | None, periodic: tuple[str, ...]
) -> tuple[xr.Dataset | Field, list[Path]]:
    """The plane or the LES output, and the files that it is read from."""
    first = files[0]
    with contextlib.suppress(FileError):  # open_field says what is wrong
        if len(found := expand_paths(first)) == 1 and result_form(found[0]) == "plane":
            first = found[0]
    form = result_form(first)
    if form is None:
        field = open_field(files, periodic)
        return field, list(field.files)
    if form != "plane":
        raise FileError(first, f"it holds {form}, not a plane; lidarcore dual-doppler makes one from rays")
    if len(files) > 1 or height is not None or periodic:
        raise FileError(
            first,
            f"it is a plane, and more files, {named('height')} and {named('periodic')} are for LES output",
        )
    with about(first):
        return require_plane(open_result(first)), [first]


def _slice(field: Field, height: float | None, threads: int | None, progress: Progress | None) -> xr.Dataset:
    levels = f"its levels run from {field.grids[0].z[0]:g} to {field.grids[0].z[-1]:g} m"
    if height is None:
        raise InputError(f"LES output needs {named('height')}; {levels}")
    plane = slice_plane(field, height, threads=threads, progress=progress)
    if plane["u"].isnull().all():
        raise InputError(f"it has no wind at {height:g} m; {levels}")
    return plane
