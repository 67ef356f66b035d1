"""Every label and number of the HTML report, for a patient in whom nothing is symmetric."""

import re
from html import unescape

import numpy as np
import pytest
from msgspec.structs import replace

from rtdyn.figures.eit.report import write_report
from rtdyn.stream.results import Denoising, Tuning
from tests.figures import patient
from tests.figures.drawn import (
    colour_at,
    curves,
    direction,
    nearest,
    saved_figures,
    sides,
    texts,
    value_at,
)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    with saved_figures() as figures:
        write_report(path, patient.summary())
    page = path.read_text(encoding="utf-8")
    return page, dict(zip(re.findall(r'<img alt="(.*?)"', page), figures, strict=True))


def tables(page):
    return {
        title: [
            tuple(map(unescape, re.findall(r"<t[dh]>(.*?)</t[dh]>", row)))
            for row in re.findall(r"<tr>(.*?)</tr>", body)
        ]
        for title, body in re.findall(r"<h2>([^<]*)</h2><table>(.*?)</table>", page)
    }


def by_label(figure):
    return {axes.get_title() or axes.get_ylabel(): axes for axes in figure.axes}


def test_the_tables(report):
    assert tables(report[0]) == patient.FINDINGS | {
        "Marks": [
            ("Mark", "Time (s)", "Meaning"),
            ("1", "0.0", "PEEP 14, plateau 27"),
            ("2", "5.0", "baseline, suction"),
        ],
        "Electrodes over time": [
            ("From (s)", "Faulty", "Poor", "Measurements used"),
            ("0.0", "none", "none", "100 %"),
            ("4.0", "6", "12", "75 %"),
        ],
    }


@pytest.mark.parametrize(
    "words",
    [
        "<h1>Bed 3</h1>",
        "241 frames, 0.0 to 12.0 s, at 20 frames/s from 16 electrodes",
        "not a medical device",
        "Body: thorax, 32 × 32 pixels",
        "Method greit, λ 0.1, γ 0.80, window 3",
        "above 20 % of its largest",
    ],
)
def test_the_header_and_the_method(report, words):
    assert words in report[0]


@pytest.mark.parametrize("title", ["Mean tidal image", "Ventilation delay", "Pulsatile image"])
def test_the_patients_right_is_labelled_where_the_better_lung_is(report, title):
    axes = by_label(report[1]["Images"])[title]
    assert direction(axes, patient.BEST_VENTILATED) == "page left"
    found = sides(axes, "right", "left", "ventral", "dorsal")
    assert found == ["page left", "page right", "top", "bottom"]


def test_each_image_stands_under_its_title(report):
    panels = by_label(report[1]["Images"])
    x, y = patient.BEST_VENTILATED
    tidal, delay = panels["Mean tidal image"], panels["Ventilation delay"]
    found = [value_at(tidal, *place) for place in ((x, y), (0.4, y), (x, -y))]
    assert found == pytest.approx([100, 100 * 8 / 17, 100 * 10 / 17])
    assert (value_at(delay, x, y), value_at(delay, 0.4, y)) == (30, 70)
    assert value_at(panels["Pulsatile image"], *patient.HEART) == pytest.approx(100)
    units = [panels[title].images[0].colorbar.ax.get_xlabel() for title in panels if title]
    assert units == ["% of the largest", "% of inspiration", "% of the largest"]


def test_the_faulty_electrode_is_crossed_and_bears_its_own_label(report):
    axes, belt = by_label(report[1]["Images"])["Mean tidal image"], patient.LAYOUT.electrodes
    crossed = [line.get_xydata()[0] for line in axes.lines if line.get_marker() == "X"]
    assert [nearest(belt, place) + 1 for place in crossed] == [patient.FAULTY]
    numbered = {
        int(label): nearest(belt, text.get_position()) + 1
        for label, text in texts(axes).items()
        if label.isdigit()
    }
    assert numbered == {label: label for label in (1, 5, patient.FAULTY, 9, 13)}


def test_the_waveforms(report):
    panels = by_label(report[1]["Waveforms"])
    whole, parts = panels["Global (a.u.)"], panels["Quadrants (a.u.)"]
    wave, peaks, ends = (line.get_xydata() for line in whole.lines)
    assert wave[40] == pytest.approx([2, patient.TIDAL_VARIATION])
    assert (list(peaks[:, 0]), list(ends[:, 0])) == ([2, 6, 10], [4, 8, 12])
    heights = {name: points[40, 1] / wave[40, 1] for name, points in curves(parts).items()}
    assert heights == pytest.approx(
        {"ventral right": 0.28, "ventral left": 0.12, "dorsal right": 0.34, "dorsal left": 0.26}
    )
    marks = {label.strip(): text.get_position()[0] for label, text in texts(whole).items()}
    assert marks == {"1": 0, "2": 5}
    (shaded,) = whole.patches
    assert (shaded.get_x(), shaded.get_width()) == (4, 8)


def test_the_trends(report):
    panels = by_label(report[1]["Trends"])
    rates = curves(panels.pop("Rate (/min)"))
    assert {name: set(points[:, 1]) for name, points in rates.items()} == {
        "breathing": {15},
        "heart": {83},
    }
    place = curves(panels.pop("Per cent"))
    assert {name: points[0, 1] for name, points in place.items()} == pytest.approx(
        {"centre of ventilation (0 ventral)": patient.CENTRE, "share of the right lung": 62}
    )
    assert {label: axes.lines[0].get_xydata().tolist() for label, axes in panels.items()} == {
        "Tidal (a.u.)": [[2, 4.5], [6, 4.5], [10, 4.5]],
        "ΔEELI (× tidal)": [[2, -0.75], [6, -0.25], [10, 0.25]],
        "Inhomogeneity": [[time, patient.INHOMOGENEITY] for time in (2, 6, 10)],
    }


def test_the_peep_trial_tells_collapse_from_overdistension(report):
    panels = by_label(report[1]["PEEP trial"])
    lines = curves(panels["Compliance lost (%)"])
    assert lines["collapse"].tolist() == [[6, 31], [10, 9], [14, 0]]
    assert lines["overdistension"].tolist() == [[6, 0], [10, 4], [14, 19]]
    assert set(lines["crossing"][:, 0]) == {10.8}

    low, high = panels["6 cmH2O"], panels["14 cmH2O"]
    dorsal, ventral = (0.22, -0.6), (-0.22, 0.53)
    assert (value_at(low, *dorsal), value_at(high, *ventral)) == pytest.approx((-90, 70))
    assert min(colour_at(low, *dorsal)) > 200  # white
    assert np.diff(np.array(colour_at(high, *ventral), int)).max() < -40  # orange
    bar = low.images[0].colorbar
    labels = [label.get_text() for label in bar.ax.get_xticklabels()]
    assert dict(zip(bar.get_ticks(), labels, strict=True)) == {
        -100: "collapsed",
        0: "best",
        100: "overdistended",
    }


def test_what_the_learned_prior_did_is_told_only_while_it_is_the_method(tmp_path):
    summary = patient.summary()
    start, rate = summary.result()["start_s"], summary.frame_rate()
    summary.take(Tuning(method="adaptive", lam=0.1, noise_figure=0.5, gamma=0.8, window=3, lag=2))
    for second, removed in enumerate((0.1, 0.2, 0.7, 0.8, 0.85), start=1):
        figures = {"patterns": 3, "noise": 0.124, "removed": removed}
        summary.take(Denoising(index=0, time=start + second, learning=second < 3, **figures))
    write_report(tmp_path / "report.html", summary)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert tables(page)["Filters"] == [
        ("Noise of a single frame", "12.4 %"),
        ("Part of it removed", "80 %"),
        ("Delay that this costs", f"{2000 / rate:.0f} ms"),
        ("Time spent still learning", "3 s"),
    ]
    assert "γ" not in page
    summary.take(replace(summary.tuning, method="greit"))
    assert summary.result()["denoising"] is None
