"""NetCDF files of wind speed and direction on time and height, as ARM and NCAR write their VAD winds."""

from ..._base.checks import Floats
from ._pieces import WindPiece, place
from ._variables import File

NAME = "NetCDF profile"
_SPEED_UNITS = ("m/s", "m s-1", "m s^-1", "m s**-1", "m.s-1", "meters per second")


def winds(file: File) -> list[WindPiece] | None:
    root = file.root
    if not {"time", "height", "wind_speed", "wind_direction"} <= root.variables.keys():
        return None
    dims = (*root["time"].dimensions, *root["height"].dimensions)
    if len(dims) != 2 or root["wind_speed"].dimensions != dims:
        return None
    fields: dict[str, Floats] = {}
    for name in ("wind_speed", "wind_direction", "w"):
        if name in root.variables:
            unit = str(getattr(root[name], "units", "")).strip()
            if not (unit.startswith("deg") if name == "wind_direction" else unit in _SPEED_UNITS):
                raise file.source.error(f"the unit of '{name}' is {unit!r:.40}; m/s and degrees are read")
            fields[name] = file.numbers(root[name])
    return [
        WindPiece(
            source=file.source.name,
            format=NAME,
            instrument=str(getattr(root, "serial_number", getattr(root, "instrument_name", ""))),
            levels=file.metres(root["height"]),
            rows={"file_time": file.times(root)},
            fields=fields,
            attrs=place(*(file.scalar(root, name) for name in ("lat", "lon", "alt"))),
            damaged=bool(file.source.notes),
        )
    ]
