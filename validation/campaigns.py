"""A real lidar beside a mast: the IEA Wind Task 32 round robin on turbulence intensity (Guo and Schlipf)."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import lidarcore as lc


def nacelle(data: Path) -> tuple[xr.Dataset, xr.Dataset]:
    """A day's rays at one gate of one beam, and the ten-minute wind and variance at the mast."""
    folder = data / "campaigns" / "nacelle"
    table = pd.read_csv(folder / "Lidar_20200903-20200904_1Hz_LOS2_178m.csv", encoding="utf-8-sig")
    valid = (table["RWSStatus"] == 1) & (table["Distance"] < 9000)
    rays = lc.make_rays(
        -table["RWS"].where(valid).to_numpy()[:, None],
        time=pd.to_datetime(table["Timestamp"], format="ISO8601").dt.tz_localize(None).to_numpy(),
        range=[184.0],
        azimuth=221.8,
        elevation=0,
        weighting=lc.Pulsed(200e-9, 15.0),  # a guess: the file states no pulse
        accumulation_time=1.0,
    )
    mast = pd.read_csv(folder / "mast_reference.csv", index_col=0, parse_dates=True).rename_axis("time")
    return rays, mast.to_xarray()


def against_mast(variance: xr.DataArray, mast: xr.Dataset) -> tuple[int, float, float]:
    """The windows that have both, the median ratio of the variances, and the RMS relative error of σ."""
    ratio = (variance / mast["mast_variance"]).values
    ratio = ratio[ratio >= 0]
    return ratio.size, float(np.median(ratio)), float(np.sqrt(np.mean((np.sqrt(ratio) - 1) ** 2)))
