"""Tasks on a dask.distributed cluster. Dask is imported only when there is one."""

import contextlib
import importlib
import itertools
import logging
import signal
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

from .._base.errors import InputError, LidarcoreError
from .._version import __version__

Client: TypeAlias = Any
"""A ``distributed.Client``."""
Item = TypeVar("Item")
_LOOK_FOR_WORKERS = 5  # seconds: a queueing system starts them one by one


def _distributed() -> Any:
    try:
        return importlib.import_module("distributed")
    except ImportError:
        raise InputError("a cluster needs the package distributed: pip install 'dask[distributed]'") from None


def check_client(client: Client | None) -> None:
    if client is not None and not isinstance(client, _distributed().Client):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}")


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the workers too. It is for their parent to stop them, without a traceback from each."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[Client]:
    """Processes on this machine, which no other machine can reach."""
    distributed = _distributed()
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,  # Dask would pause a worker for the snapshots that it cannot spill
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.run(_ignore_interrupts)
        yield client


def connect(address: str) -> Client:
    distributed = _distributed()
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


def check_choice(client: Client | None, scheduler: str | None, workers: int | None) -> None:
    from .._base import checks

    check_client(client)
    if scheduler is not None and not isinstance(scheduler, str):
        raise InputError(f"scheduler must be an address such as 'tcp://host:8786', not {scheduler!r}")
    if workers is not None:
        checks.count("workers", workers, 1, 1024)
    given = {"client": client, "scheduler": scheduler, "workers": workers}
    if len(names := [name for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"give {names[0]} or {names[1]}, not both")


@contextlib.contextmanager
def cluster(
    client: Client | None, scheduler: str | None, workers: int | None, threads: int | None
) -> Iterator[tuple[Client | None, int | None]]:
    """The client that one of the first three asks for, and the threads of each task."""
    from .._core import available_threads

    check_choice(client, scheduler, workers)
    if client is not None:
        yield client, threads or 1
    elif scheduler is not None:
        with connect(scheduler) as own:
            yield own, threads or 1
    elif workers is not None:
        with local_cluster(int(workers)) as own:
            yield own, threads or max(available_threads() // int(workers), 1)
    else:
        yield None, threads


class _Sealed:
    """Keeps Dask from searching a task's arguments for its own collections."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _share(version: str, work: _Sealed) -> _Sealed:
    if version != __version__:
        raise LidarcoreError(f"a worker has lidarcore {__version__}, but this is {version}")
    return work


def _work_on(version: str, work: _Sealed, item: _Sealed) -> Any:
    return _share(version, work).content(item.content)


def each_result(
    client: Client | None, work: Callable[[Item], Any], items: Iterable[Item]
) -> Generator[tuple[Item, Any], None, None]:
    """Each item with ``work(item)``, as they finish; in this process if there is no client.

    `work` travels once. Only a few tasks for each worker are under way, so results do not pile up.
    """
    if client is None:
        yield from ((item, work(item)) for item in items)
        return
    distributed = _distributed()
    # A task, unlike scattered data, is run again if its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # a field in memory has to travel
        shared = client.submit(_share, __version__, _Sealed(work), pure=False)
    waiting = iter(items)
    running: dict[Any, Item] = {}
    try:
        while True:
            room = 2 * max(sum(client.nthreads().values()), 1) - len(running)
            for item in itertools.islice(waiting, max(room, 0)):
                running[client.submit(_work_on, __version__, shared, _Sealed(item), pure=False)] = item
            if not running:
                return
            with client.as_current(), contextlib.suppress(TimeoutError):
                distributed.wait(list(running), _LOOK_FOR_WORKERS, "FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                result = future.result()
                yield running.pop(future), result
    except distributed.KilledWorker:
        raise LidarcoreError("workers keep dying of one task; they may be short of memory") from None
    except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
        raise LidarcoreError(f"the cluster was lost: {str(error).splitlines()[0]}") from None
    finally:
        for future in [shared, *running]:
            future.release()
