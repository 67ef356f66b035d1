import numpy as np
import pytest

from rtdyn.figures import colours


def test_air_runs_from_dark_to_white_and_a_fall_is_purple():
    fall, nothing, half, full, beyond = colours.to_rgba(np.array([-2, 0, 1, 2, 9.0]), full=2)
    assert tuple(fall) == (170, 0, 170, 255)
    assert nothing[:3].max() < 20
    assert half[2] > 2 * half[0]
    assert tuple(full) == tuple(beyond) == (255, 255, 255, 255)


@pytest.mark.parametrize("scale", [colours.VENTILATION, colours.DIFFERENCE, colours.PULSATILE])
def test_more_is_never_darker(scale):
    luminance = scale[colours.LEVELS // 2 :] @ [0.2126, 0.7152, 0.0722]
    assert np.diff(luminance).min() >= 0 and luminance[-1] > 150


def test_unknown_pixels_are_transparent_and_do_not_set_the_scale():
    rgba = colours.to_rgba(np.array([[np.nan, np.inf], [0.0, 1e-9]]))
    assert rgba[..., 3].tolist() == [[0, 0], [255, 255]]
    assert tuple(rgba[1, 1]) == (255, 255, 255, 255)


def test_an_empty_image_is_dark():
    assert colours.to_rgba(np.zeros((2, 2)))[..., :3].max() < 20
