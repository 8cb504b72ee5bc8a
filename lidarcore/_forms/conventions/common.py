"""Coordinates, winds and the variables of Rays."""

from . import variable

VARIABLES = {
    "time": variable("time (UTC)", None, "time"),
    "x": variable("distance east", "m"),
    "y": variable("distance north", "m"),
    "z": variable("distance up", "m"),
    "height": variable("height", "m", "height"),
    "u": variable("eastward wind", "m s-1", "eastward_wind"),
    "v": variable("northward wind", "m s-1", "northward_wind"),
    "w": variable("upward wind", "m s-1", "upward_air_velocity"),
    "wind_speed": variable("horizontal wind speed", "m s-1", "wind_speed"),
    "wind_direction": variable("direction the wind comes from", "degree", "wind_from_direction"),
    "quality_flag": variable("quality flag (0 is good)", None, "quality_flag"),
    "range": variable("distance from the lidar to the gate centre", "m"),
    "azimuth": variable("azimuth, clockwise from north", "degree"),
    "elevation": variable("elevation above the horizon", "degree"),
    "azimuth_span": variable("azimuth swept during the ray, clockwise", "degree"),
    "elevation_span": variable("elevation swept during the ray, upward", "degree"),
    "accumulation_time": variable("time over which the ray averages", "s"),
    "pulses_per_ray": variable("number of pulses in the ray", "1"),
    "sweep": variable("number of the sweep or beam cycle"),
    "scan": variable("number of the scan within the sequence"),
    "lidar_x": variable("lidar position east", "m"),
    "lidar_y": variable("lidar position north", "m"),
    "lidar_z": variable("lidar position up", "m"),
    "radial_velocity": variable(
        "radial velocity", "m s-1", "radial_velocity_of_scatterers_away_from_instrument"
    ),
    "snr": variable("signal-to-noise ratio", "dB"),
}
