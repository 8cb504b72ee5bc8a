"""PALM's volumes, masked output and cross-sections."""

import dataclasses

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ...fields import Boxes
from .._files._store import Store
from ._coordinates import layout_volumes, parse_origin, read_times, variable_volume
from ._volume import Kind, NotAField, Options, Read, Volume, picked

NAME = "PALM"
_LAYOUT: dict[str, tuple[str, ...]] = {
    "u": ("time", "zu_3d", "y", "xu"),
    "v": ("time", "zu_3d", "yv", "x"),
    "w": ("time", "zw_3d", "y", "x"),
}
_NORMALS = {Kind.XY: 2, Kind.XZ: 1, Kind.YZ: 0}


@dataclasses.dataclass(frozen=True, slots=True)
class _ZeroAtGround:
    """Reads w with 0 at the ground, where PALM writes fill values."""

    read: Read

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        found = self.read(step, boxes, dtype, threads)
        for number in np.flatnonzero(boxes[:, 0, 0] == 0).tolist():
            ground = found[number][0]
            ground[np.isnan(ground)] = 0
        return found


def _all_nan(step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
    return [np.full(shape, np.nan, dtype) for shape in boxes[..., 1] - boxes[..., 0]]


def _with_ground(volume: Volume) -> Volume:
    z = volume.axes[2]
    if volume.component == "w":
        return dataclasses.replace(volume, read=_ZeroAtGround(volume.read)) if z[0] == 0 else volume
    # Level 0 of u and v holds fill or boundary values, so it is dropped.
    return picked(volume, z=slice(1, None)) if z.size > 1 and z[0] <= 0 < z[1] else volume


def _sections(store: Store) -> list[Volume]:
    for kind, normal in _NORMALS.items():
        names = {component: f"{component}_{kind.name.lower()}" for component in "uvw"}
        found = []
        for component, name in names.items():
            if len(dims := store.dims.get(name, ())) != 4:
                continue
            times = read_times(store, dims[0])
            volume = variable_volume(
                store, name, component, dims[:0:-1], times, in_order=False, model=NAME, kind=kind
            )
            # The mean across the domain is written as a section at -1 m.
            if not (real := volume.axes[normal] != -1).any():
                raise NotAField(store.path, "it holds only the mean across the domain, and no cross-section")
            found.append(picked(volume, **{"xyz"[normal]: real}))
        if found:
            return found
    return []


def volumes(store: Store, options: Options) -> list[Volume]:
    content = str(store.attrs.get("data_content", ""))
    found = layout_volumes(store, NAME, _LAYOUT) or _sections(store)
    if not found:
        if store.dims.keys() & {"ku_above_surf", "kw_above_surf"}:
            cause = "it holds PALM's terrain-following output; a field needs level heights"
            raise NotAField(store.path, cause)
        return []
    title = str(store.attrs.get("title", ""))
    shared: dict = {
        # PALM takes y = E sin α + N cos α, so its angle is the azimuth of the y axis.
        "rotation": store.number("rotation_angle", 0.0),
        "averaged": content.endswith("_av") or "average" in title or "time_avg" in store.attrs,
    }
    if "mask" in content:
        shared["kind"] = Kind.MASKED
    if found[0].origin is None and (origin := str(store.attrs.get("origin_time", "")).strip()):
        shared["origin"] = parse_origin(store.path, origin)
    return [_with_ground(dataclasses.replace(volume, **shared)) for volume in found]


def _unknown_w(u: Volume, v: Volume) -> Volume:
    x, y, z = v.axes[0], u.axes[1], u.axes[2]
    caveats = ("it holds no w, so only level beams can be simulated",)
    return dataclasses.replace(u, component="w", axes=(x, y, z), read=_all_nan, caveats=caveats)


def _into_plane(volume: Volume, normal: int, place: Floats) -> Volume:
    axes = list(volume.axes)
    shift = abs(place[0] - axes[normal][0])
    axes[normal] = place
    message = f"{volume.component}, which beams in the section do not see, is moved {shift:g} m into it"
    return dataclasses.replace(volume, axes=(axes[0], axes[1], axes[2]), caveats=(*volume.caveats, message))


def combine(found: list[Volume], options: Options) -> list[Volume]:
    """Completes cross-sections, so that beams within their plane can be simulated.

    A missing w becomes NaN, and the staggered component normal to a vertical section is moved into it.
    """
    kind, first = found[0].kind, {volume.component: volume for volume in reversed(found)}
    if kind == Kind.XY and first.keys() == {"u", "v"}:
        return found + [_unknown_w(volume, first["v"]) for volume in found if volume.component == "u"]
    if kind in (Kind.XZ, Kind.YZ) and "w" in first:
        normal = _NORMALS[kind]
        if (place := first["w"].axes[normal]).size == 1:
            across = first.get("uv"[normal], first["w"]).axes[normal]
            return [
                _into_plane(volume, normal, place)
                if volume.component == "uv"[normal] and np.array_equal(volume.axes[normal], across)
                else volume
                for volume in found
            ]
    return found
