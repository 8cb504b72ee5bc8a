"""What lidarcore mast and lidarcore sodar share: their options, and how their tables are printed."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.errors import InputError
from .._base.text import counted
from .._base.units import LENGTH, Quantity
from ._common import print_table

if TYPE_CHECKING:
    import xarray as xr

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


def print_heights(table: "xr.Dataset", columns: dict[str, tuple[str, str]], most: int = 12) -> None:
    """A row for each height, the highest first. `columns` maps a variable to its heading and its format."""
    columns = {name: entry for name, entry in columns.items() if name in table}
    rows = [["height (m)", *(heading for heading, _ in columns.values())]]
    count = table.sizes["height"]
    for index in range(0, count, -(-count // most))[::-1]:
        numbers = [
            (float(table["height"][index]), "g"),
            *((float(table[n][index]), f) for n, (_, f) in columns.items()),
        ]
        rows.append([format(number, form) if math.isfinite(number) else "-" for number, form in numbers])
    print_table(rows)


def print_outcome(result: "xr.DataTree", output: Path | None, plot: Path | None) -> None:
    """What was skipped, and what was written."""
    for line in result.attrs["skipped"].splitlines():
        print(line)
    tables, figures = ", ".join(result.children), result.attrs["figures"].splitlines()
    if output and output.suffix.lower() == ".csv":
        print(f"wrote {output.with_stem(output.stem + '_*')}: {tables}")
    elif output:
        print(f"wrote {output}, with the groups {tables}")
    if plot and plot.suffix.lower() == ".pdf":
        print(f"wrote {plot}, {counted(len(figures), 'page')}")
    elif plot:
        print(f"wrote {plot.with_stem(plot.stem + '_*')}: {', '.join(figures)}")
