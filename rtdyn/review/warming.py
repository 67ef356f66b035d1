"""What every review needs, done by a worker that was started before there are files."""

from collections.abc import Iterator
from importlib import import_module

import numpy as np

from rtdyn.cache import code_digest, package_digest
from rtdyn.forward.eit.patterns import ring_pattern
from rtdyn.imaging.subject import files_of, verdicts_on
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo, as_pairs
from rtdyn.stream.recording import ArrayRecording


def warming() -> Iterator[None]:
    """In stages, so that it can be left off: a review that is in the cache needs only the first."""
    package_digest()
    for module in ("rtdyn.formats.mcap.reader", "rtdyn.imaging.study", "scipy.linalg"):
        yield
        import_module(module)
    yield
    code_digest("rtdyn.imaging.eit.model")
    yield
    # numba loads most of itself with its first kernel.
    info = StreamInfo(
        modality="eit", rate_hz=20, pairs=as_pairs(ring_pattern(16, 1)), electrodes=16
    )
    (file,) = files_of([ArrayRecording(info, np.ones((40, info.channels)))])
    list(verdicts_on(file, range(40), Settings()))
