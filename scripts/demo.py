"""Set everything up and run `rtdyn demo`, with any arguments given here."""

import sys

import bootstrap

if __name__ == "__main__":
    bootstrap.install()
    bootstrap.run("rtdyn", "demo", *sys.argv[1:])
