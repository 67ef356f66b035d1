import numpy as np

from rtdyn.figures.chest import Enlarger
from tests.display.made_up import X, layout


def test_enlarging_reproduces_a_smooth_image_and_reaches_beyond_the_body():
    x = (2 * np.arange(160) + 1) / 160 - 1
    plane = np.where(layout().inside, X[None] + 2 * X[:, None] ** 2, np.nan)
    smooth = Enlarger(layout())(plane)
    assert np.isfinite(smooth).all()
    middle = np.s_[50:110, 50:110]
    np.testing.assert_allclose(smooth[middle], (x[None] + 2 * x[:, None] ** 2)[middle], atol=1e-5)
