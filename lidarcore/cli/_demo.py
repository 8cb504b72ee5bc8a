"""lidarcore demo"""

from pathlib import Path
from typing import Annotated

import typer

from .._base.constants import INTEGRAL_OVER_OUTER_SCALE
from ..campaign import check_outputs
from ._common import Threads, print_table, progress_bar
from ._turbulence import LABELS

VARIANCE = 1.0
OUTER_SCALE = 120.0


def demo(
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Where the figure goes.")] = Path("demo.png"),
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the field.")] = 0,
    threads: Threads = None,
) -> None:
    """Scan synthetic turbulence and retrieve it. Needs no data."""
    import numpy as np

    import lidarcore as lc

    check_outputs([], figures=[plot])
    print(f"Generating von Kármán turbulence with σ² = {VARIANCE:g} m²/s² and L₀ = {OUTER_SCALE:g} m")
    field = lc.fields.von_karman(
        (320, 256, 80), 10.0, variance=VARIANCE, outer_scale=OUTER_SCALE, wind=(3.0, 10.0), seed=seed
    )
    print("Staring into it for 30 min with a 370 ns pulse, 60 m gates and 0.1 m/s of noise")
    pulse = lc.Pulsed(pulse_fwhm=370e-9, gate_length=60.0)
    lidar = lc.Lidar((0, 0, 10), pulse, np.arange(180, 3180, 60), rate=0.5, accumulation_time=0.1, noise=0.1)
    # A slanted beam meets new air each time the wind has carried the periodic box past it.
    scan = lc.scans.stare(azimuth=90, elevation=14, duration=1800)
    with progress_bar("simulating") as progress:
        rays = lc.simulate(field, lidar, scan, threads=threads, progress=progress)
    options: dict = {"window": None, "threads": threads}
    result = lc.turbulence.retrieve(rays, along="beam", **options)
    blind = lc.turbulence.retrieve(
        rays, method="structure_function", weighting=lc.Point(), resolution=0, **options
    )
    point = lc.compare.truth(field, rays, threads=threads)
    table = {
        "point_variance": lc.turbulence.lag_statistics(point, max_lag=1, **options)["autocovariance"][0, 0],
        "outer_scale": OUTER_SCALE,
        "integral_scale": INTEGRAL_OVER_OUTER_SCALE * OUTER_SCALE,
        "dissipation_rate": 0.933668 * VARIANCE**1.5 / OUTER_SCALE,  # Brugger 2014, eq. 3.22
    }
    rows = [["", "true", "raw", "corrected", "95 % interval"]]
    for name, true in table.items():
        raw = result["raw_variance"] if name == "point_variance" else blind[name]
        numbers = float(true), raw.item(), *(result[name + end].item() for end in ("", "_lower", "_upper"))
        rows.append(
            [LABELS[name], *(f"{x:.3g}" for x in numbers[:3]), "{:.3g} to {:.3g}".format(*numbers[3:])]
        )
    print()
    print_table(rows)
    print(
        "\nRaw values take the gates for points; corrected ones allow for the pulse, the gate and the noise."
    )
    print("The true variance is what point sensors at the gates saw: the grid holds only a part of σ².")
    lc.plot.save(lc.plot.turbulence(result), plot)
    print(f"wrote {plot}")
