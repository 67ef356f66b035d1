"""The block filter against SciPy's filter of the whole signal."""

import numpy as np
import pytest
from scipy import signal

from rtdyn.imaging.eeg.preprocessing import BandFilter


@pytest.mark.parametrize(
    ("band", "edges", "kind"),
    [
        ((8, 13), (8, 13), "band"),
        ((1, 40), (1, 40), "band"),
        ((2, 0), 2, "high"),
        ((0, 30), 30, "low"),
    ],
)
def test_blocks_are_filtered_as_scipy_filters_the_whole(band, edges, kind):
    rng = np.random.default_rng(0)
    raw = 0.05 * rng.standard_normal(4) + 1e-5 * rng.standard_normal((900, 4))
    notch = signal.tf2sos(*signal.iirnotch(50, 30, fs=250))
    sections = np.vstack([signal.butter(4, edges, kind, fs=250, output="sos"), notch])
    settled = signal.sosfilt_zi(sections)[:, :, None] * raw[0]
    expected = signal.sosfilt(sections, raw, axis=0, zi=settled)[0]
    band_filter = BandFilter(4, 250, band, [50])
    found = np.vstack([band_filter(part, np.ones(4, bool)) for part in np.split(raw, [1, 8, 500])])
    np.testing.assert_allclose(found, expected - expected.mean(axis=1)[:, None], atol=1e-12)
