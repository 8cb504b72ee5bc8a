"""The many tables and figures of a mast or a sodar, and their files."""

import contextlib
import dataclasses
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from .._base.atomic import check_output
from .._base.csv import write_csv
from .._base.errors import InputError
from .._base.text import counted
from .._forms.series import interval
from ..io import write_netcdf
from ._describe import time_span
from ._progress import log

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass
class Report:
    """Collects what could be computed, and why the rest could not."""

    inputs: Sequence[Path]
    tables: dict[str, xr.Dataset] = dataclasses.field(default_factory=dict)
    attrs: dict[str, Any] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)
    skipped: list[str] = dataclasses.field(default_factory=list)
    figures: dict[str, Callable[[], "Figure"]] = dataclasses.field(default_factory=dict)

    def note(self, line: str) -> None:
        """It is also logged at once, since it may explain an error that follows."""
        self.notes.append(line)
        log.info(line)

    def note_reading(self, series: xr.Dataset, prefix: str = "") -> None:
        """What was read, and what the reader assumed."""
        count = series.sizes["time"]
        spacing = f" every {interval(series):g} s" if count > 1 else ""
        source = f" ({series.attrs['source_format']})" if "source_format" in series.attrs else ""
        self.note(f"{prefix}{counted(count, 'record')}{spacing}{source}, {time_span(series)}")
        for line in series.attrs.get("notes", "").splitlines():
            self.note(f"note: {line}")
        if unused := json.loads(series.attrs.get("unused_columns", "[]")):
            self.note(
                f"note: {counted(len(unused), 'column')} not used: "
                f"{', '.join(map(repr, unused[:4]))}{', ...' * (len(unused) > 4)}"
            )

    @contextlib.contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """An `InputError` ends the block, and is recorded as the reason why `what` is missing."""
        try:
            yield
        except InputError as error:
            self.skipped.append(f"no {what}: {str(error).partition('; it has ')[0]}")

    def add_figure(self, name: str, function: str, *results: Any, **options: Any) -> None:
        """`function` names one of `lidarcore.plot`, which is imported only if figures are asked for."""

        def draw() -> "Figure":
            from .. import plot

            return getattr(plot, function)(*results, **options)

        self.figures[name] = draw

    def finish(self, output: Path | None, plot: Path | None) -> xr.DataTree:
        """Writes the files, and returns the tables with the notes."""
        drawn = {}
        for name, draw in self.figures.items() if plot else ():
            with self.attempt(f"figure of the {name.replace('_', ' ')}"):
                drawn[name] = draw()
        tree = xr.DataTree.from_dict(self.tables)
        # Every name is checked before the first file is written.
        sheets = self._paths(output, self.tables) if output and output.suffix.lower() == ".csv" else {}
        images = self._paths(plot, drawn) if plot and plot.suffix.lower() != ".pdf" else {}
        if output and not sheets:
            write_netcdf(tree, output, inputs=self.inputs)
        for name, path in sheets.items():
            write_csv(_rows(self.tables[name]), path, inputs=self.inputs, index=False, float_format="%.7g")
        if plot:
            self._write_figures(plot, images, drawn)
        lines = {"notes": self.notes, "skipped": self.skipped, "figures": list(drawn)}
        tree.attrs = self.attrs | {name: "\n".join(each) for name, each in lines.items()}
        return tree

    def _paths(self, path: Path, names: Iterable[str]) -> dict[str, Path]:
        return {name: check_output(path.with_stem(f"{path.stem}_{name}"), self.inputs) for name in names}

    def _write_figures(self, plot: Path, images: dict[str, Path], drawn: dict[str, "Figure"]) -> None:
        from ..plot import save, save_pages

        if not drawn:
            raise InputError(
                "\n".join([f"{plot} was not written, since these data give no figure", *self.skipped])
            )
        if not images:
            save_pages(drawn.values(), plot, inputs=self.inputs)
        for name, path in images.items():
            save(drawn[name], path, inputs=self.inputs)


def _rows(table: xr.Dataset) -> pd.DataFrame:
    """One row for each combination of the coordinates, with a column for each percentile."""
    if "percentile" in table.dims:
        ranked = {
            f"percentile_{share:g}": table["percentiles"].sel(percentile=share, drop=True)
            for share in table["percentile"].values
        }
        table = table.drop_dims("percentile").assign(ranked)
    rows = (table if table.dims else table.expand_dims("row")).to_dataframe()
    return rows.reset_index().drop(columns=[dim for dim in table.dims or ["row"] if dim not in table.coords])
