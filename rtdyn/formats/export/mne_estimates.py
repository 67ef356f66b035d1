"""Sources' courses as MNE's source estimates in memory."""

from typing import Any

import mne
import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.export.mne_spaces import SUBJECT
from rtdyn.formats.export.source_courses import amplitudes
from rtdyn.forward.eeg.anatomy import required_cortex
from rtdyn.stream.results import SourceLayout


class Estimates:
    """Makes estimates of one kind.

    They hold what a `.stc` file would, or with `vector` x, y and z. With `surface` they lie on the
    template's cortex, where the one value is the signed part along its normal.
    """

    def __init__(self, layout: SourceLayout, vector: bool, surface: bool) -> None:
        if vector and layout.gain is not None and layout.gain.shape[1] == 1:
            raise RtdynError("This head's sources have fixed orientations. Leave out `vector`.")
        self._layout, self._vector = layout, vector
        self._cortex = required_cortex(layout) if surface else None
        self._vertices = layout.vertices or (np.arange(len(layout.positions)),)
        if self._cortex is not None:
            self._vertices = (np.arange(len(self._cortex.white) // 2),) * 2

    def blank(self, samples: int, start: float) -> Any:
        """An estimate of zeros from `start` seconds on, for `values` to fill."""
        kinds = (
            (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
            (mne.SourceEstimate, mne.VectorSourceEstimate),
        )
        shape = (sum(map(len, self._vertices)), *[3] * self._vector, samples)
        return kinds[len(self._vertices) - 1][self._vector](
            np.zeros(shape, np.float32),
            [np.array(numbers) for numbers in self._vertices],
            tmin=start,
            tstep=1 / self._layout.rate_hz,
            subject=SUBJECT if self._layout.is_template else None,
        )

    def values(self, courses: Array) -> Array:
        """From samples x sources x orientations to the estimate's data, with time last."""
        if self._cortex is None:
            return np.moveaxis(courses if self._vector else amplitudes(courses), 0, -1)
        on_cortex = self._cortex.sample(np.moveaxis(courses, 0, -1))
        if self._vector:
            return on_cortex
        normal: Array = np.einsum("vat,va->vt", on_cortex, self._cortex.normals)
        return normal
