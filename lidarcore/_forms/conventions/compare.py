"""A result against its reference. Those without units here have the compared quantity's."""

from . import variable

VARIABLES = {
    "slope": variable("slope of the tested values on the reference", "1"),
    "intercept": variable("intercept of the tested values on the reference"),
    "slope_through_origin": variable("slope of the line through the origin", "1"),
    "correlation": variable("correlation coefficient", "1"),
    "bias": variable("mean of tested less reference"),
    "rms_difference": variable("root mean square of tested less reference"),
    "robustness": variable("share of the pairs whose removal halves the correlation", "1"),
}
