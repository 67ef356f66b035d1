"""The worker as a real process."""

import multiprocessing
import subprocess
import sys
import time
from pathlib import Path

import rtdyn
from rtdyn.review.review import Review
from tests.review.rig import chest, until

MARKING = """
import multiprocessing, sys
from rtdyn.review.review import Review
review = Review(sys.argv[1:])
while not review.edit.ready:
    review.poll()
review.edit.add_mark(1.5, "kept")
print(multiprocessing.active_children()[0].pid, flush=True)
input()
"""


def test_killing_the_application_loses_no_mark_and_leaves_no_worker(tmp_path):
    path = chest(tmp_path / "a.npz", 5)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", MARKING, path], **pipes) as application:
        worker = Path(f"/proc/{int(application.stdout.readline())}/cmdline")
        application.kill()
    assert [mark.text for mark in rtdyn.read(path).annotations] == ["kept"]
    deadline = time.monotonic() + 30
    while worker.exists() and worker.read_bytes():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_worker_that_dies_is_told_of_and_replaced(tmp_path):
    others = set(multiprocessing.active_children())
    with Review([chest(tmp_path / "a.npz", 5)]) as review:
        until(review, lambda: set(multiprocessing.active_children()) - others)
        (worker,) = set(multiprocessing.active_children()) - others
        worker.kill()
        (error,) = until(review, lambda: not review.busy)
        assert "open the recording again" in str(error)
        review.reopen()
        assert until(review, lambda: review.edit.ready) == []
