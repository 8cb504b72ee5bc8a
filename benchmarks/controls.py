"""What a second processor gives to work that waits for memory, for its own results, and for neither."""

import concurrent.futures
import functools
from collections.abc import Callable

import numpy as np
from scipy import special

CONTROLS = {
    "copying": (np.negative, (2**25,)),
    "erf": (special.erf, (2**21,)),
    "matrix products": (lambda a, out: np.matmul(a, a, out), (8, 512, 512)),
}


def control(name: str) -> Callable[..., None]:
    """A call that takes ``threads=``, and works on two halves that share nothing."""
    function, shape = CONTROLS[name]
    halves = np.ones((2, *shape), np.float32)
    return functools.partial(_run, function, halves, np.empty_like(halves))


def _run(function: Callable, halves: np.ndarray, out: np.ndarray, threads: int) -> None:
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        list(pool.map(function, halves, out))
