"""The manual's picture of a report and its table of lost electrodes come from their scripts."""

import re

import pytest
from PIL import Image

from scripts.experiments import report_picture
from scripts.experiments.scoreboard import electrodes
from tests.support import ROOT


def test_the_picture_of_a_report_is_what_its_caption_says(tmp_path):
    report_picture.main(tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as made, Image.open(report_picture.PICTURE) as kept:
        assert (kept.size, kept.info["Title"]) == (made.size, made.info["Title"])
        shown = f"![{kept.info['Title']}](images/report.png)"
    assert shown in (ROOT / "docs/analysis.md").read_text("utf-8")


def test_the_first_row_of_the_table_of_lost_electrodes():
    title = "Phantom, 16 electrodes, adjacent"
    (written,) = re.findall(rf"\| {title}.*", (ROOT / "docs/electrodes.md").read_text("utf-8"))
    manual, today = (
        [int(number) for number in re.findall(r"(\d+) %", line)]
        for line in (written, electrodes.row(title, electrodes.of_phantom()))
    )
    assert len(today) == 4 and manual == pytest.approx(today, abs=2)
