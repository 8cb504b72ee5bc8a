"""What lidars record beside the radial velocity and the wind."""

from . import variable

VARIABLES = {
    "file_time": variable("time as stamped in the instrument's file (UTC)"),
    "file_azimuth": variable("azimuth as stamped in the instrument's file", "degree"),
    "file_elevation": variable("elevation as stamped in the instrument's file", "degree"),
    "pitch": variable("pitch of the instrument", "degree"),
    "roll": variable("roll of the instrument", "degree"),
    "intensity": variable("signal-to-noise ratio plus one, linear", "1"),
    "backscatter": variable("attenuated backscatter coefficient", "m-1 sr-1"),
    "relative_backscatter": variable("uncalibrated attenuated backscatter coefficient", "m-1 sr-1"),
    "spectral_width": variable("width of the Doppler spectrum, as the instrument defines it", "m s-1"),
    "confidence_index": variable("the instrument's confidence in the radial velocity", "percent"),
    "packet_count": variable("number of profiles in the instrument's average", "1"),
}
