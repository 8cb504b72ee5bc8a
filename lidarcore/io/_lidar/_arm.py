"""The Doppler lidar files of the ARM user facility, such as ``dlppi`` and ``dlfpt``."""

import numpy as np

from ..._forms.rays import RayFlag
from .._tables._lidar_table import number
from ._overlap import check_overlap
from ._pieces import RayPiece, known, place, snr_from_intensity
from ._variables import File

NAME = "ARM"
_KINDS = {
    "plan position": "ppi",
    "range height": "rhi",
    "range-height": "rhi",
    "stare": "stare",
    "fixed": "stare",
}


def is_arm(file: File) -> bool:
    return {"radial_velocity", "intensity", "range"} <= file.root.variables.keys()


def rays(file: File) -> list[RayPiece] | None:
    if not is_arm(file):
        return None
    root, names = file.root, file.root.variables.keys()
    attrs = {name: str(value) for name, value in root.__dict__.items()}
    variable = root["radial_velocity"]
    velocity = file.numbers(variable)
    intensity = file.numbers(root["intensity"], np.float32)
    rejected = (velocity < getattr(variable, "valid_min", -np.inf)) | (
        velocity > getattr(variable, "valid_max", np.inf)
    )
    fields = {
        "radial_velocity": velocity,
        "quality_flag": rejected * np.uint16(RayFlag.INSTRUMENT_STATUS),
        "intensity": intensity,
        "snr": snr_from_intensity(np.atleast_1d(intensity)),
    }
    for ours, theirs in (("backscatter", "attenuated_backscatter"), ("spectral_width", "spectral_width")):
        if theirs in names:
            fields[ours] = file.numbers(root[theirs], np.float32)
    rows = {name: file.numbers(file.require(root, name)) for name in ("azimuth", "elevation")}
    name, focus = attrs.get("scan_type", ""), number(attrs.get("focus_range"))
    piece = RayPiece(
        source=file.source.name,
        format=NAME,
        instrument=attrs.get("serial_number", ""),
        name=name,
        kind=next((kind for words, kind in _KINDS.items() if words in name.lower()), None),
        levels=file.metres(root["range"]),
        rows=rows | {"file_time": file.times(root, "time" if "time" in names else "time_offset")},
        fields=fields,
        attrs=known(
            gate_length=number(attrs.get("range_gate_length")),
            pulses_per_ray=number(attrs.get("shots_per_profile")),
            focus_range=np.inf if focus == 65535 else focus,
            velocity_resolution=number(attrs.get("radial_velocity_resolution")),
        )
        | place(*(file.scalar(root, name) for name in ("lat", "lon", "alt"))),
        damaged=bool(file.source.notes),
    )
    if intensity.shape[1:] == piece.levels.shape != ():
        check_overlap(piece, number(attrs.get("samples_per_gate")))
    return [piece]
