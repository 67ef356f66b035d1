"""The labels of the contact sheet and the animation, for a patient whose right lung is better."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

from rtdyn.figures.eit.sequence import PictureWriter
from tests.display.made_up import images
from tests.figures import patient
from tests.figures.drawn import direction, saved_figures, value_at


def write(path):
    writer = PictureWriter(path, patient.LAYOUT)
    writer.write(images(20, [part * patient.TIDAL for part in (0.25, 1, 0.5)], rate=10))
    writer.finish()


def test_the_contact_sheet(tmp_path):
    with saved_figures() as figures:
        write(tmp_path / "sheet.png")
    (sheet,) = figures
    tiles = [axes for axes in sheet.axes if axes.images]
    found = {tile.get_title(): value_at(tile, *patient.BEST_VENTILATED) for tile in tiles}
    assert found == pytest.approx({"2.00 s": 0.0425, "2.10 s": 0.17, "2.20 s": 0.085})
    assert sheet.get_suptitle() == (
        "Ventral up, the patient's right on the left. The dot is electrode 1."
    )
    for tile in tiles:
        assert direction(tile, patient.BEST_VENTILATED) == "page left"
        assert direction(tile, tile.lines[0].get_xydata()[0]) == "top"
        assert tile.images[0].get_clim() == pytest.approx((-0.17, 0.17))
    assert tiles[-1].images[0].colorbar.ax.get_ylabel() == "Impedance change"
    (curve,) = (axes for axes in sheet.axes if axes.get_ylabel() == "Sum of pixels")
    expected = [[2.0, 1.125], [2.1, 4.5], [2.2, 2.25]]
    np.testing.assert_allclose(curve.lines[-1].get_xydata(), expected, rtol=1e-5)


def test_the_animation_has_r_beside_the_better_lung(tmp_path, monkeypatch):
    written, text = {}, ImageDraw.ImageDraw.text

    def noting(pen, place, label, *arguments, **options):
        written[label] = place
        text(pen, place, label, *arguments, **options)

    monkeypatch.setattr(ImageDraw.ImageDraw, "text", noting)
    write(tmp_path / "film.gif")
    with Image.open(tmp_path / "film.gif") as film:
        film.seek(1)
        assert (film.n_frames, film.info["duration"]) == (3, 100)
        pixels = np.asarray(film.convert("RGB"))
    middle = len(pixels) / 2
    inner = np.s_[30:-30, 30:-30]  # without the labels
    row, column = 30 + np.argwhere(pixels[inner].min(axis=2) > 240).mean(axis=0)
    assert written["R"][0] < column < middle < written["L"][0]
    assert written["1"][1] < middle < row and written["1"][0] == pytest.approx(middle)
    assert written.keys() == {"R", "L", "1", "2.00 s", "2.10 s", "2.20 s"}
