"""One real Dask cluster on this machine's loopback, shared by the tests that need it."""

import atexit
import contextlib
import functools

from lidarcore._runs.cluster import local_cluster


@functools.cache
def client():
    stack = contextlib.ExitStack()
    started = stack.enter_context(local_cluster(2))
    atexit.register(stack.close)
    return started
