"""The check of a source as a process of its own, which a driver that hangs cannot hold up."""

from contextlib import suppress
from multiprocessing.connection import Connection

from rtdyn.doctor.source import Measured, examine_source
from rtdyn.nodes.lifetime import Lifetime
from rtdyn.settings import Settings


def run(lifetime: Lifetime, *, source: str, settings: Settings, findings: Connection) -> None:
    """Send each `Finding` as it is made. Stopping `lifetime` closes the source."""
    if lifetime.stopping:
        return
    for finding in examine_source(source, settings, Measured(), lambda: lifetime.stopping):
        with suppress(OSError):  # nobody listens any more
            findings.send(finding)
