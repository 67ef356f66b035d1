import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from rtdyn.errors import RtdynError
from rtdyn.figures.still import Still
from rtdyn.formats.reading import read_recording
from rtdyn.imaging.pipeline import process
from rtdyn.settings import Settings
from tests.display.made_up import description, images, layout, spot
from tests.display.rig import blue, place_in_body
from tests.support import environment


def image_of(messages, folder):
    picture = Still()
    for message in messages:
        picture.take(message)
    picture.save(folder / "still.png")
    pixels = np.asarray(Image.open(folder / "still.png").convert("RGB"))
    assert pixels.shape == (720, 1280, 3)
    return pixels[100:620, :640]


def test_a_chest_is_shown_at_its_peak_although_the_stream_ends_in_expiration(tmp_path):
    lung = spot(-0.4, 0.3)
    breathing = images(0, [lung * (-1 - np.cos(np.pi * k / 40)) for k in range(81)])
    pixels = image_of([description(name=r"$\bad{$"), layout(), breathing], tmp_path)
    assert place_in_body(pixels, blue(pixels)) == pytest.approx((-0.4, 0.3), abs=0.05)


def test_a_tank_is_shown_as_it_last_was(tmp_path):
    moving = images(0, [2 * spot(-0.5, 0, "disc"), spot(0.2, -0.5, "disc")])
    pixels = image_of([description(), layout("disc"), moving], tmp_path)
    assert place_in_body(pixels, blue(pixels)) == pytest.approx((0.2, -0.5), abs=0.07)


def test_the_neonate_ventilates_the_right_lung_more(data, tmp_path):
    settings = Settings()
    recording = read_recording(data / "eit/goemf/P04P-1016.get", settings)
    pixels = image_of(process(recording, settings), tmp_path)
    x, _ = place_in_body(pixels, (pixels[..., 2] > 250) & (pixels[..., 0] > 100))
    assert x < -0.15


def test_unusable_images_give_an_empty_body_and_none_an_error(tmp_path):
    opening = [description(), layout()]
    with pytest.raises(RtdynError, match="No image came"):
        image_of(opening, tmp_path)
    assert not list(tmp_path.iterdir())
    assert not blue(image_of([*opening, images(0, [np.nan * spot(0, 0)])], tmp_path)).any()


def test_following_a_stream_imports_no_graphics():
    script = (
        "import sys, rtdyn.display.app, rtdyn.figures.still, rtdyn.figures.chest\n"
        "print({'PySide6', 'vispy', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    found = subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True)
    assert found.strip() == "set()"
