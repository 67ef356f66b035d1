import pytest

from rtdyn.display.widgets.belt_picker import belt_in_words, place_in_words
from rtdyn.figures.chest import SIDES
from rtdyn.forward.eit.body import belt_turns, thorax


@pytest.mark.parametrize("electrodes", [8, 16, 32])
def test_the_words_name_the_side_on_which_the_model_puts_the_electrode(electrodes):
    leftward = next(side.x for side in SIDES if side.name == "left")
    for degrees in (180 * k / electrodes for k in range(2 * electrodes)):
        x, y = thorax().along(belt_turns(electrodes, degrees))[0]
        words = place_in_words(degrees, electrodes)
        assert ("left" in words, "right" in words) == (x * leftward > 0.01, x * leftward < -0.01)
        if "arm" not in words:
            assert (y > -0.1) == ("front" in words or "sternum" in words)


def test_the_direction_shows_in_the_place_of_a_second_electrode():
    assert belt_in_words(0, False, 16, True).endswith("5 is under the patient's left arm.")
    assert belt_in_words(180, False, 32, True).endswith("9 is under the patient's right arm.")
    assert belt_in_words(0, True, 16, False).endswith("5 is at the left.")
