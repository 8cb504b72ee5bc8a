"""Figures of a mast's statistics. Each shows one height: by default the highest."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._base.errors import InputError
from .._forms.series import level
from ._pages import as_text, at, drawable, page, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..mast import Turbine

_METHODS = {"gumbel": "all records (Gumbel line)", "storms": "independent storms", "annual": "annual maxima"}
_EVENTS = {
    "operating_gust": "Gusts shaped like the operating gust",
    "direction_change": "Largest change of direction in each window",
    "coherent_gust": "Largest rise of speed in each window",
}
_SPEED = "wind speed (m s⁻¹)"


def _one_height(result: xr.Dataset, height: float | None) -> xr.Dataset:
    result = result if "height" in result.dims else result.expand_dims("height")
    return result.isel(height=-1 if height is None else level(result, height))


def wind_rose(rose: xr.Dataset, *, height: float | None = None) -> "Figure":
    """Draws what `lidarcore.mast.wind_rose` returned."""
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    rose = _one_height(require(rose, "calm_share", "mast.wind_rose"), height)
    figure = page()
    axes = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1, axisbelow=True)
    angle, share, limits = (
        np.radians(rose["wind_direction"].values),
        rose["occurrence"].values,
        rose["speed_class"].values,
    )
    names = [*map("{:g} to {:g}".format, limits[:-1], limits[1:]), f"from {limits[-1]:g}"]
    colours = colormaps["viridis"](np.linspace(0, 1, limits.size))
    for part, top, name, colour in zip(share.T, share.cumsum(axis=1).T, names, colours, strict=True):
        axes.bar(angle, part, 1.8 * np.pi / angle.size, top - part, color=colour, label=name)
    axes.set_xticks(np.radians(np.arange(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    axes.yaxis.set(major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]), major_formatter=PercentFormatter(1, 0))
    axes.set_title(
        f"Wind rose{at(rose['height'])}: {int(rose['record_count'])} records, "
        f"{float(rose['calm_share']):.1%} calm"
    )
    figure.legend(title=_SPEED, loc="outside right center", frameon=False)
    return figure


def speed_distribution(fit: xr.Dataset, *, height: float | None = None) -> "Figure":
    """Draws the measured and the fitted distribution that `lidarcore.mast.weibull` returned."""
    fit = _one_height(require(fit, "weibull_scale", "mast.weibull"), height)
    if fit["weibull_scale"].ndim:
        raise InputError("the measured distribution is that of all directions; fit it without sectors")
    speed, scale, shape = fit["wind_speed"].values, float(fit["weibull_scale"]), float(fit["weibull_shape"])
    width = speed[1] - speed[0] if speed.size > 1 else 1.0
    edges = np.maximum(np.append(speed, speed[-1] + width) - width / 2, 0)
    figure = page()
    axes = figure.add_subplot(xlabel=_SPEED, ylabel="probability density (s m⁻¹)", xlim=(0, edges[-1]))
    density = fit["occurrence"].values / np.diff(edges)
    axes.bar(edges[:-1], density, np.diff(edges), align="edge", color="0.75", edgecolor="w", label="measured")
    x = np.linspace(0, edges[-1], 301)[1:]
    with np.errstate(over="ignore", invalid="ignore"):
        curve = shape / scale * (x / scale) ** (shape - 1) * np.exp(-((x / scale) ** shape))
    axes.plot(x, curve, label=f"Weibull, A = {scale:.2f} m s⁻¹, k = {shape:.2f}")
    axes.set_title(f"Distribution of the speed{at(fit['height'])}")
    axes.legend()
    return figure


def turbulence_intensity(
    intensity: xr.Dataset, *, height: float | None = None, offshore: bool = False, min_count: int = 5
) -> "Figure":
    """Draws what `lidarcore.mast.turbulence_intensity` returned, against the curves of IEC 61400-1.

    `offshore` adds the model of IEC 61400-3 and its modified form, where the record reaches 15 m/s.
    Percentiles are drawn for the classes that hold `min_count` records.
    """
    from .. import mast
    from ..mast import require_intensity

    table = _one_height(drawable(require_intensity(intensity)), height)
    speed = table["wind_speed"].values
    ranked = table["percentiles"].where(table["record_count"] >= min_count)
    figure = page()
    axes = figure.add_subplot(xlabel=_SPEED, ylabel="turbulence intensity")
    low, high = ranked["percentile"].values[[0, -1]]
    if low < high:
        axes.fill_between(
            speed, ranked[:, 0], ranked[:, -1], color="0.88", label=f"percentiles {low:g} to {high:g}"
        )
    axes.plot(speed, table["mean"], ".-", color="0.45", label="mean")
    if 90 in ranked["percentile"]:
        axes.plot(speed, ranked.sel(percentile=90), "o-", color="k", label="90th percentile")
    x = np.linspace(2.5, max(25.0, speed[-1] + 1), 200)
    for name, colour in zip("ABC", ("C3", "C1", "C2"), strict=True):
        turbine = mast.Turbine(hub_height=100, rotor_diameter=100, turbulence_class=name)
        axes.plot(x, turbine.normal_turbulence(x) / x, "--", color=colour, label=f"IEC 61400-1, class {name}")
    if offshore:
        fit = mast.fit_offshore_turbulence(table).isel(height=0)
        if np.isfinite(at_15 := float(fit["intensity_at_15"])):
            sigma = mast.offshore_turbulence(x, float(table["height"]), intensity_at_15=at_15)
            axes.plot(x, sigma / x, "--", color="C0", label="IEC 61400-3")
            axes.plot(
                speed,
                fit["turbulence_intensity"],
                color="C0",
                label=f"modified, a = {float(fit['offshore_factor']):.2f}",
            )
    axes.set(xlim=(0, x[-1]), ylim=(0, None), title=f"Turbulence intensity{at(table['height'])}")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def shear(profile: xr.Dataset, exponents: xr.DataArray | None = None) -> "Figure":
    """Draws what `lidarcore.mast.shear` returned and, beside it, the distribution of `shear_exponents`."""
    from .. import mast

    profile = require(profile, "shear_exponent", "mast.shear")
    if profile["shear_exponent"].ndim:
        raise InputError("select one sector or class of these profiles")
    z, speed, alpha = profile["height"].values, profile["wind_speed"].values, float(profile["shear_exponent"])
    figure = page()
    axes = figure.add_subplot(
        1, 1 if exponents is None else 2, 1, xlabel=f"mean {_SPEED}", ylabel="height (m)"
    )
    fine = np.linspace(0.7 * z[0], 1.15 * z[-1], 200)
    centre = {"wind_speed": np.exp(np.log(speed).mean()), "reference_height": np.exp(np.log(z).mean())}
    axes.plot(speed, z, "o", color="k", zorder=3, label=f"measured, {int(profile['record_count'])} records")
    axes.plot(mast.power_profile(fine, exponent=alpha, **centre), fine, label=f"power law, α = {alpha:.3f}")
    if (roughness := float(profile["roughness_length"])) > 0:
        law = mast.log_profile(
            fine, friction_velocity=float(profile["friction_velocity"]), roughness_length=roughness
        )
        axes.plot(law, fine, "--", label=f"logarithmic law, $z_0$ = {roughness:.2g} m")
    axes.set(ylim=(0, fine[-1]), title="Mean profile")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    if exponents is not None:
        axes = figure.add_subplot(
            1, 2, 2, xlabel="shear exponent α", ylabel="records", title="Single records"
        )
        known = exponents.values[np.isfinite(exponents.values)]
        low, high = np.percentile(known, [0.5, 99.5]) if known.size else (0.0, 0.0)
        axes.hist(known, 50, range=(min(low, -0.05), max(high, 0.3)), color="0.75")
        axes.axvline(0.2, color="C3", ls="--", label="IEC 61400-1")
        axes.axvline(0.14, color="C0", ls="--", label="IEC 61400-3")
        axes.legend()
    return figure


def return_levels(*results: xr.Dataset) -> "Figure":
    """Draws one or more results of `lidarcore.mast.extreme_wind`, with their intervals and their data."""
    from matplotlib.ticker import FormatStrFormatter

    from ..mast import REFERENCE_SPEEDS

    first = require(results[0] if results else None, "return_level", "mast.extreme_wind")
    name, units = first.attrs["variable"], first["return_level"].attrs.get("units", "").replace("s-1", "s⁻¹")
    figure = page()
    axes = figure.add_subplot(
        xscale="log", xlabel="return period (years)", ylabel=as_text(f"{name.replace('_', ' ')} ({units})")
    )
    for index, result in enumerate(results):
        result = require(result, "return_level", "mast.extreme_wind")
        periods, colour = result["return_period"], f"C{index}"
        axes.fill_between(
            periods,
            result["return_level_lower"],
            result["return_level_upper"],
            color=colour,
            alpha=0.15,
            lw=0,
        )
        axes.plot(periods, result["return_level"], color=colour, label=_METHODS[result.attrs["method"]])
        axes.plot(result["extreme_return_period"], result["extreme_value"], ".", color=colour)
    if name == "wind_speed":
        axes.plot([50] * 3, list(REFERENCE_SPEEDS.values()), "k_", ms=14, label="IEC reference speed")
        for numeral, speed in REFERENCE_SPEEDS.items():
            axes.annotate(numeral, (50, speed), (10, 0), textcoords="offset points", va="center")
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.set_xlim(left=max(axes.get_xlim()[0], 0.005))
    axes.set_title(
        f"Return levels{at(first.coords.get('height', np.nan))} from "
        f"{float(first['record_years']):.2g} years, with 95 % intervals"
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return figure


def sonic_spectra(spectra: xr.Dataset, *, height: float | None = None) -> "Figure":
    """Draws the mean over the windows of what `lidarcore.mast.spectra` returned."""
    spectra = _one_height(require(spectra, "kaimal_spectrum", "mast.spectra"), height)
    spectra = (spectra if "time" in spectra.dims else spectra.expand_dims("time")).dropna(
        "time", how="all", subset=["kaimal_p1"]
    )
    if spectra.sizes["time"] == 0:
        raise InputError("no window has a spectrum")
    figure = page()
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="frequency (Hz)", ylabel="f S(f) / σ²")
    for index, name in enumerate(spectra["sonic_component"].values):
        one = spectra.isel(sonic_component=index)
        scales = one["peak_scale"].dropna("time")
        label = (
            f"{name}, peak scale {float(scales.median()):.0f} m"
            if scales.size
            else f"{name}, no peak in range"
        )
        axes.plot(
            one["sonic_frequency"], one["normalised_spectrum"].mean("time"), "o", ms=4, color=f"C{index}"
        )
        axes.plot(one["sonic_frequency"], one["kaimal_spectrum"].mean("time"), color=f"C{index}", label=label)
    axes.set_title(f"Measured and fitted spectra{at(spectra['height'])}")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def events(found: xr.Dataset, turbine: "Turbine", *, height: float | None = None) -> "Figure":
    """Draws the gusts or changes that `lidarcore.mast` found, against the turbine's design value."""
    from ..mast import event_size

    found = drawable(found) if isinstance(found, xr.Dataset) else found
    size, design, attrs = event_size(found, turbine)
    z = float(_one_height(found[["observed_duration"]], height)["height"])
    shown = ((found["event_height"].values == z) | np.isnan(z)) & (size > 0)
    speed = found["wind_speed"].values[shown]
    figure = page()
    axes = figure.add_subplot(
        xlabel=f"mean {_SPEED}", ylabel=f"{attrs['long_name']} ({attrs['units'].replace('s-1', 's⁻¹')})"
    )
    axes.plot(
        speed, size[shown], ".", alpha=0.6, rasterized=speed.size > 5000, label=f"measured ({speed.size})"
    )
    x = np.linspace(0, np.nanmax(speed, initial=25.0), 200)
    axes.plot(x, design(x), "--", color="C3", label="IEC 61400-1")
    axes.set(
        xlim=(0, None),
        ylim=(0, None),
        title=f"{_EVENTS[found.attrs['event_kind']]}{at(z)}, over {found.attrs['period']:g} s",
    )
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
