"""What lidarcore mast and lidarcore sodar share: how they read, and their many tables and figures."""

import contextlib
import dataclasses
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.atomic import check_output
from .._base.csv import write_csv
from .._base.errors import InputError
from .._base.text import counted
from ._common import print_table

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

Tables = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write the tables: site.nc holds all, site.csv gives site_shear.csv and so on.",
    ),
]
Pages = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Draw the figures: site.pdf holds all, site.png gives site_shear.png and so on."
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=WHAT",
        help="What a column holds: A1=wind_speed,80,knots. The name may be a position from 0. Repeat it.",
    ),
]
Select = Annotated[
    str | None, typer.Option(metavar="PATTERN", help="Read only the columns whose names contain this.")
]
SpeedUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="Of all speeds: m/s, knots, mph, km/h.")]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="How to read 01/02/2024, if the file leaves it open."),
]
Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="Of stamps without one: +01:00 or Europe/Berlin.")
]
TimeStamp = Annotated[
    str | None, typer.Option(metavar="PART", help="What a stamp marks: start, middle or end.")
]
NoScreening = Annotated[bool, typer.Option("--no-screening", help="Keep implausible values.")]


def column_mapping(entries: Sequence[str] | None) -> dict[Any, Any] | None:
    from .._base.units import LENGTH, Quantity

    mapping: dict[Any, Any] = {}
    for entry in entries or ():
        name, _, meaning = entry.rpartition("=")
        if not name:
            raise InputError(
                f"--column must be like A1=wind_speed,80,knots (or A1= to leave A1 out), not {entry!r}"
            )
        parts: list[Any] = [part.strip() or None for part in meaning.split(",")]
        if len(parts) > 1 and parts[1] is not None:
            parts[1] = Quantity(LENGTH).option("the height in --column", parts[1])
        mapping[int(name) if name.isdecimal() else name] = tuple(parts) if parts[0] else None
    return mapping or None


def input_files(paths: Sequence[Path]) -> list[Path]:
    """The files that `open_mast` will read."""
    from ..io._mast._open import series_files

    return series_files(paths)


def describe(series: "xr.Dataset") -> None:
    """What was read, and what the reader assumed."""
    from .._forms.series import interval
    from ._summary import time_span

    count = series.sizes["time"]
    spacing = f" every {interval(series):g} s" if count > 1 else ""
    source = f" ({series.attrs['source_format']})" if "source_format" in series.attrs else ""
    print(f"{counted(count, 'record')}{spacing}{source}, {time_span(series)}")
    for note in series.attrs.get("notes", "").splitlines():
        print(f"note: {note}")
    if unused := json.loads(series.attrs.get("unused_columns", "[]")):
        print(
            f"note: {counted(len(unused), 'column')} not used: "
            f"{', '.join(map(repr, unused[:4]))}{', ...' * (len(unused) > 4)}"
        )


def show(table: "xr.Dataset", columns: dict[str, tuple[str, str]], most: int = 12) -> None:
    """A row for each height, the highest first. `columns` maps a variable to its heading and its format."""
    import numpy as np

    columns = {name: entry for name, entry in columns.items() if name in table}
    rows = [["height (m)", *(heading for heading, _ in columns.values())]]
    count = table.sizes["height"]
    for index in range(0, count, -(-count // most))[::-1]:
        numbers = [
            (float(table["height"][index]), "g"),
            *((float(table[n][index]), f) for n, (_, f) in columns.items()),
        ]
        rows.append([format(number, form) if np.isfinite(number) else "-" for number, form in numbers])
    print_table(rows)


def _rows(table: "xr.Dataset") -> Any:
    """One row for each combination of the coordinates, with a column for each percentile."""
    if "percentile" in table.dims:
        ranked = {
            f"percentile_{share:g}": table["percentiles"].sel(percentile=share, drop=True)
            for share in table["percentile"].values
        }
        table = table.drop_dims("percentile").assign(ranked)
    rows = (table if table.dims else table.expand_dims("row")).to_dataframe()
    return rows.reset_index().drop(columns=[dim for dim in table.dims or ["row"] if dim not in table.coords])


@dataclasses.dataclass
class Report:
    """Collects what could be computed, and why the rest could not."""

    inputs: Sequence[Path]
    tables: dict[str, "xr.Dataset"] = dataclasses.field(default_factory=dict)
    figures: dict[str, Callable[[], "Figure"]] = dataclasses.field(default_factory=dict)
    skipped: list[str] = dataclasses.field(default_factory=list)

    @contextlib.contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.skipped.append(f"no {what}: {str(error).partition('; it has ')[0]}")

    def finish(self, output: Path | None, plot: Path | None) -> None:
        drawn = {}
        for name, draw in self.figures.items() if plot else ():
            with self.attempt(f"figure of the {name.replace('_', ' ')}"):
                drawn[name] = draw()
        for line in self.skipped:
            print(line)
        # Every name is checked before the first file is written.
        sheets = self._paths(output, self.tables) if output and output.suffix.lower() == ".csv" else None
        images = self._paths(plot, drawn) if plot and plot.suffix.lower() != ".pdf" else None
        if output:
            self._write_tables(output, sheets)
        if plot:
            self._write_figures(plot, images, drawn)

    def _paths(self, path: Path, names: Any) -> dict[str, Path]:
        return {name: check_output(path.with_stem(f"{path.stem}_{name}"), self.inputs) for name in names}

    def _write_tables(self, output: Path, sheets: dict[str, Path] | None) -> None:
        import xarray as xr

        from ..io import write_netcdf

        if sheets is None:
            write_netcdf(xr.DataTree.from_dict(self.tables), output, inputs=self.inputs)
            print(f"wrote {output}, with the groups {', '.join(self.tables)}")
            return
        for name, path in sheets.items():
            write_csv(_rows(self.tables[name]), path, inputs=self.inputs, index=False, float_format="%.7g")
        print(f"wrote {output.with_stem(output.stem + '_*')}: {', '.join(sheets)}")

    def _write_figures(self, plot: Path, images: dict[str, Path] | None, drawn: dict[str, "Figure"]) -> None:
        from ..plot import save, save_pages

        if not drawn:
            raise InputError(f"{plot} was not written, since these data give no figure")
        if images is None:
            save_pages(drawn.values(), plot, inputs=self.inputs)
            print(f"wrote {plot}, {counted(len(drawn), 'page')}")
            return
        for name, path in images.items():
            save(drawn[name], path, inputs=self.inputs)
        print(f"wrote {plot.with_stem(plot.stem + '_*')}: {', '.join(images)}")
