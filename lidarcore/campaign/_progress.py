"""The log and the progress of a run."""

import logging

from .._base.checks import Progress

log = logging.getLogger("lidarcore.campaign")
"""Gets what a user should learn before the run ends, at the level INFO. The command line prints it."""

_STEPS = 1000  # of each stage


def stage(progress: Progress | None, number: int, count: int) -> Progress | None:
    """The callback for one of `count` stages, counted from 0, which share `progress` equally."""
    if progress is None:
        return None
    return lambda done, total: progress(number * _STEPS + _STEPS * done // max(total, 1), count * _STEPS)
