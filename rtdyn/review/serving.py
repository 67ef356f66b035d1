"""The life of a worker process: it starts, takes orders, and never outlives its review."""

import gc
import logging
import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from threadpoolctl import threadpool_limits

from rtdyn.errors import RtdynError
from rtdyn.review.link import GRACE_SECONDS, receive, send
from rtdyn.review.warming import warming
from rtdyn.review.worker import Worker

_NICENESS = 5  # the window comes first


def serve(orders: Connection, answers: Connection) -> NoReturn:
    """Work until the other end of `orders` closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the application
    leaving = threading.Event()

    def leave(*_signal: object) -> None:
        if not leaving.is_set():  # a second time would cut the tidying short
            leaving.set()
            sys.exit()

    signal.signal(signal.SIGTERM, leave)
    with suppress(OSError):  # on Linux, the name that `ps` and `top` show
        Path("/proc/self/comm").write_text("rtdyn-review")
    if sys.platform != "win32":
        os.nice(_NICENESS)
    for library in ("OPENBLAS", "OMP", "MKL"):  # for those that are yet to be loaded
        os.environ[f"{library}_NUM_THREADS"] = "1"
    threadpool_limits(1)
    logging.getLogger("rtdyn").addHandler(logging.NullHandler())  # the notes go to the window
    gc.set_threshold(20_000)
    inbox: queue.SimpleQueue[object] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, inbox), daemon=True).start()

    def answer(message: object) -> None:
        try:
            send(answers, message)
        except OSError:
            leave()

    with suppress(SystemExit):
        with suppress(RtdynError):  # a review meets it again, and tells the user
            for _ in warming():
                if not inbox.empty():
                    break
        Worker(inbox, answer).run()
    os._exit(0)


def _listen(orders: Connection, inbox: queue.SimpleQueue[object]) -> None:
    with suppress(EOFError, OSError):
        while True:
            inbox.put(receive(orders))
    signal.raise_signal(signal.SIGTERM)  # unwinds whatever is being written
    inbox.put(None)
    time.sleep(GRACE_SECONDS)
    os._exit(1)
