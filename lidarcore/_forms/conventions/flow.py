"""Lyapunov exponents, the vertical wind they indicate, and the scales of a boundary layer."""

from . import variable

VARIABLES = {
    "ftle": variable("finite-time Lyapunov exponent", "s-1"),
    "ridge_number": variable("number of the ridge that a point lies on"),
    "ridge_curvature": variable("second derivative of the exponent across the ridge", "s-1 m-2"),
    "ridge_length": variable("length of the ridge", "m"),
    "w_correlation": variable("correlation of the estimate with the vertical wind", "1"),
    "w_absolute_error": variable("mean absolute error of the estimated vertical wind", "m s-1"),
    "w_relative_error": variable("mean absolute error over the vertical wind's standard deviation", "1"),
    "w_hit_rate": variable("share of cells where the estimate has the vertical wind's sign", "1"),
    "w_cell_count": variable("number of cells with both an estimate and a vertical wind", "1"),
    "friction_velocity": variable("friction velocity", "m s-1"),
    "convective_velocity": variable("convective velocity scale", "m s-1"),
    "boundary_layer_height": variable("boundary-layer height", "m", "atmosphere_boundary_layer_thickness"),
    "inversion_height": variable("height of the steepest rise of potential temperature", "m"),
    "flux_minimum_height": variable("height of the most negative heat flux", "m"),
    "bulk_stability": variable("boundary-layer height over minus the Obukhov length", "1"),
    "surface_heat_flux": variable("kinematic heat flux at the surface, upward", "K m s-1"),
}
