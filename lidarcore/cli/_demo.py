"""lidarcore demo"""

from pathlib import Path
from typing import Annotated

import typer

from .. import campaign
from ._common import Threads, print_table, print_written, progress_bar
from ._turbulence import LABELS


def demo(
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Where the figure goes.")] = Path("demo.png"),
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the field.")] = 0,
    threads: Threads = None,
) -> None:
    """Scan synthetic turbulence and retrieve it. Needs no data."""
    with progress_bar("simulating") as progress:
        table = campaign.run_demo(plot, seed, threads, progress)
    rows = [["", "true", "raw", "corrected", "95 % interval"]]
    for name, numbers in table.items():
        rows.append(
            [LABELS[name], *(f"{x:.3g}" for x in numbers[:3]), "{:.3g} to {:.3g}".format(*numbers[3:])]
        )
    print()
    print_table(rows)
    print(
        "\nRaw values take the gates for points; corrected ones allow for the pulse, the gate and the noise."
    )
    print("The true variance is what point sensors at the gates saw: the grid holds only a part of σ².")
    print_written(plot)
