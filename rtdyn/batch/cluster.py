"""Running calls on Dask: a cluster of local processes, or one that is there already."""

import logging
import os
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Any

from rtdyn.errors import RtdynError, import_extra

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
# Dask always opens an HTTP port. With these it serves nothing.
_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


class _Call:
    """Runs when it is unpickled, and so inside its task.

    Dask would unpickle a function before that. A worker that lacks it then dies, and the batch
    waits for ever.
    """

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
        self._call = function, tuple(arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def run_calls(
    function: Callable[..., Any],
    calls: Sequence[Sequence[Any]],
    scheduler: str | None,
    workers: int | None,
) -> Iterator[tuple[int, Any]]:
    """Yield each call's number and result as it ends; for one that failed, the exception.

    Dask gives the call of a worker that dies to another worker.
    """
    distributed = import_extra("distributed", "batch")
    for name in ("distributed", "distributed.client"):  # they log tracebacks of what we report
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(import_extra("dask", "batch").config.set(_LOCAL))
            count = min(len(calls), workers or os.cpu_count() or 1)
            client = distributed.Client(stack.enter_context(_local_cluster(distributed, count)))
        else:
            client = _connect(distributed, scheduler)
        stack.enter_context(client)
        if scheduler is None:
            client.run(_ignore_interrupts)
        numbers = {
            client.submit(
                pickle.loads, pickle.dumps(_Call(function, arguments)), pure=False
            ): number
            for number, arguments in enumerate(calls)
        }
        for future in distributed.as_completed(numbers):
            try:
                outcome = future.result()
            except (CancelledError, OSError) as error:
                if client.status != "running" or isinstance(error, CancelledError):
                    raise RtdynError(
                        "The Dask scheduler has gone. Run the same command again: "
                        "it carries on with the recordings that are not done."
                    ) from error
                outcome = error
            except Exception as error:  # whatever one call raises, the others are to finish
                outcome = error
            yield numbers[future], outcome


def _local_cluster(distributed: Any, workers: int) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,  # Dask would split the memory evenly, and kill a worker on a large file
        silence_logs=logging.CRITICAL,
    )


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the workers too, but it is for the command to end them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _connect(distributed: Any, scheduler: str) -> Any:
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError) as error:
        raise RtdynError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`, "
            "and give its address as tcp://HOST:PORT."
        ) from error
    if not client.nthreads():
        log.warning("The scheduler has no workers yet. Waiting; start one with `dask worker`.")
    return client
