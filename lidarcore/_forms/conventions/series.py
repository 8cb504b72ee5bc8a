"""What masts, sonics, buoys and sodars record."""

from . import variable

VARIABLES = {
    "boom": variable("boom or sensor of a pair"),
    "wind_speed_std": variable("standard deviation of the horizontal wind speed", "m s-1"),
    "wind_speed_min": variable("lowest horizontal wind speed of the interval", "m s-1"),
    "wind_speed_max": variable("highest horizontal wind speed of the interval", "m s-1"),
    "wind_gust": variable("peak gust", "m s-1", "wind_speed_of_gust"),
    "wind_direction_std": variable("standard deviation of the wind direction", "degree"),
    "turbulence_intensity": variable("turbulence intensity", "1"),
    "u_std": variable("standard deviation of u", "m s-1"),
    "v_std": variable("standard deviation of v", "m s-1"),
    "w_std": variable("standard deviation of the upward wind", "m s-1"),
    "sigma_phi": variable("standard deviation of the wind's inclination", "degree"),
    "turbulent_kinetic_energy": variable("turbulent kinetic energy", "m2 s-2"),
    "obukhov_length": variable("Obukhov length", "m"),
    "air_temperature": variable("air temperature", "K", "air_temperature"),
    "sonic_temperature": variable("sonic temperature", "K"),
    "water_temperature": variable("temperature of the water's surface", "K", "sea_surface_temperature"),
    "air_pressure": variable("air pressure", "Pa", "air_pressure"),
    "relative_humidity": variable("relative humidity", "1", "relative_humidity"),
    "precipitation": variable("precipitation during the interval", "mm"),
    "wave_height": variable("significant wave height", "m", "sea_surface_wave_significant_height"),
    "peak_wave_period": variable("period of the most energetic waves", "s"),
    "mean_wave_period": variable("mean or zero-crossing period of the waves", "s"),
    "echo_strength": variable("strength of a sodar's echo, on the instrument's own scale"),
    "instrument_error": variable("the instrument's own error code (0 is good)"),
}
