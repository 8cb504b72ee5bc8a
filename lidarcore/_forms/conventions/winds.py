"""Wind profiles fitted to rays, their averages, and Reynolds stresses."""

from . import variable

VARIABLES = {
    "used_ray_count": variable("number of radial velocities in the fit", "1"),
    "rejected_ray_count": variable("number of radial velocities rejected as outliers", "1"),
    "fit_residual": variable("root mean square of the radial velocities about the fit", "m s-1"),
    "condition_number": variable("growth of the errors over those of evenly spread azimuths", "1"),
    "profile_count": variable("number of profiles in the average", "1"),
    "scalar_wind_speed": variable("mean of the horizontal wind speed", "m s-1"),
    "vector_wind_speed": variable("speed of the mean horizontal wind", "m s-1"),
    "u_sampling_uncertainty": variable("standard sampling uncertainty of the eastward wind", "m s-1"),
    "v_sampling_uncertainty": variable("standard sampling uncertainty of the northward wind", "m s-1"),
    "w_sampling_uncertainty": variable("standard sampling uncertainty of the upward wind", "m s-1"),
    "wind_speed_sampling_uncertainty": variable("standard sampling uncertainty of the wind speed", "m s-1"),
    "wind_direction_sampling_uncertainty": variable(
        "standard sampling uncertainty of the wind direction", "degree"
    ),
    "uu": variable("variance of the eastward wind", "m2 s-2"),
    "vv": variable("variance of the northward wind", "m2 s-2"),
    "ww": variable("variance of the upward wind", "m2 s-2"),
    "uv": variable("covariance of the eastward and northward wind", "m2 s-2"),
    "uw": variable("covariance of the eastward and upward wind", "m2 s-2"),
    "vw": variable("covariance of the northward and upward wind", "m2 s-2"),
    "along_wind_variance": variable("variance of the horizontal wind along its mean", "m2 s-2"),
    "cross_wind_variance": variable("variance of the horizontal wind across its mean", "m2 s-2"),
    "beam_variance": variable("variance of one beam's radial velocity", "m2 s-2"),
    "beam_azimuth": variable("azimuth of the beam, clockwise from north", "degree"),
    "beam_elevation": variable("elevation of the beam above the horizon", "degree"),
}
