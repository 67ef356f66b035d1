"""Set everything up and run the tests; arguments go to pytest."""

import os
import sys

import bootstrap

if __name__ == "__main__":
    bootstrap.install("test")
    workers = str(min(4, (os.cpu_count() or 1) + 1))  # many tests wait on a live stream
    # Each worker takes whole runs of tests, and so builds fewer of the modules' fixtures.
    usual = "-n", workers, "--dist", "worksteal", "-m", "not slow"  # a later -m wins
    bootstrap.run("pytest", *usual, *sys.argv[1:], cwd=bootstrap.ROOT)
