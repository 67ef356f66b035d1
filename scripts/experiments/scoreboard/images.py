"""Tidal images of real and simulated chests: their figures, and a sheet to look at."""

import functools

import numpy as np
from matplotlib.figure import Figure

import rtdyn
from rtdyn.figures.chest import SIDES_IN_WORDS, Enlarger, draw_image, draw_outline
from rtdyn.imaging.study import analyse
from rtdyn.stream.messages import as_pairs
from scripts.experiments.scoreboard import diseases

VARIANTS = {
    "normalised": {"method": "greit", "difference": "normalised"},
    "greit": {"method": "greit"},
    "default": {},
}
MIRRORED = {"counterclockwise": True}
TWO_RINGS = {"rings": 2, "ring_order": "zigzag", "ring_turn": 22.5, **MIRRORED}
CHESTS = {
    "adult, quiet": ("goemf/vivo150905_t1_001.get", MIRRORED),
    "adult, deep": ("goemf/vivo150905_t1_002.get", MIRRORED),
    "adult, two rings": ("goemf/vivo150905_t2_001.get", TWO_RINGS),
    "adult, 32 electrodes": (
        "mat/landquart_data_2014.mat",
        {"variable": "vv", "electrodes": 32, "skip": 4},
    ),
    **{f"ARDS, PEEP {10 + 5 * k}": (f"goemf/1007_c{k}.get", {}) for k in (1, 2, 3, 4)},
    "neonate": ("goemf/P04P-1016.get", {"body": "neonate"}),
    "pig, PEEP steps": ("goemf/p1130107.get", {"body": "pig"}),
    "pig, healthy": ("goemf/CHB_pig06-ref.get", {"body": "pig"}),
    "pig, oscillated": ("goemf/CHB_pig06-55.get", {"body": "pig", "rate": 44}),
    **{
        f"pig {k}, {state}": (f"sheffield/{k}-{state}.RAW", {"body": "pig"})
        for k in (1, 2, 3)
        for state in ("control", "injury")
    },
}


@functools.cache
def analysed(data, name, variant):
    """A recording, its settings and its `Summary`."""
    file, values = CHESTS[name]
    values = values | VARIANTS[variant]
    recording = rtdyn.read(data / "eit" / file, **values)
    return recording, values, analyse(recording, rtdyn.Settings.of(**values))


def tidal(data, name, variant="default"):
    return analysed(data, name, variant)[2].tidal.value()


def correlation(image, other):
    inside = np.isfinite(image)
    return float(np.corrcoef(image[inside], other[inside])[0, 1])


def negative(image):
    """Per cent of Σ|TV| that falls on inspiration."""
    return float(100 * np.nansum(np.maximum(-image, 0)) / np.nansum(np.abs(image)))


def saddle(image):
    """The highest pass across the midline, over the lower side's peak. One band gives 1 or more."""
    ridge = np.fmax.reduce(image, axis=0)
    right, middle, left = np.split(ridge, [round(len(ridge) * 0.4), round(len(ridge) * 0.6)])
    return float(middle.min() / min(np.nanmax(right), np.nanmax(left)))


def from_either_end(data, name, variant="default"):
    """The largest breath's tidal image, of runs that begin at its start and at its peak.

    Each takes its own automatic reference. The breath follows, so that both have all of it.
    """
    recording, values, summary = analysed(data, name, variant)
    largest = np.argmax(summary.column("tidal_variation")[:-1])
    rows = [recording.row_at(summary.column(end)[largest]) for end in ("start_s", "peak_s")]
    ends = np.repeat(recording.data[rows], 7, axis=0)
    for row in rows:
        frames = np.vstack([recording.data[row : row + 16], ends])
        run = rtdyn.ArrayRecording(recording.info, frames)
        images = rtdyn.reconstruct(run, **values)
        yield images[-4] - images[-11]


def uniform_change(data, variant="default"):
    """What the adult's model makes of a change that is the same everywhere."""
    recording, values, _ = analysed(data, "adult, deep", variant)
    return _breath(recording.info, recording.data[0] * [[1], [1.01]], values)


def _breath(info, ends, values):
    """The image of the second frame less that of the first, each held for a whole window."""
    held = rtdyn.ArrayRecording(info, np.repeat(ends, 7, axis=0))
    images = rtdyn.reconstruct(held, reference=ends[0], **values)
    return images[10] - images[3]


def simulated(data, variant, *which):
    """Each of `diseases.cases` with its layout, its tidal image and its truth."""
    info = rtdyn.StreamInfo(
        modality="eit", rate_hz=10, electrodes=16, pairs=as_pairs(diseases.PAIRS)
    )
    layout = rtdyn.Reconstructor(info, **VARIANTS[variant]).layout
    for case in diseases.cases(data, *which):
        image = _breath(info, case.frames, VARIANTS[variant])
        yield case, layout, image, case.truth(layout)


def figures(data, variant, cases):
    """The rows of the table."""
    quiet, deep, rings = (tidal(data, name, variant) for name in list(CHESTS)[:3])
    patient = [negative(tidal(data, name, variant)) for name in CHESTS if "ARDS" in name]
    ends = [
        correlation(*from_either_end(data, name, variant))
        for name in ("adult, quiet", "adult, deep", "ARDS, PEEP 20", "neonate", "pig, healthy")
    ]
    rows = {
        "Adult: quiet against deep breaths, correlation": f"{correlation(quiet, deep):.2f}",
        "Adult: midline over lung, quiet, deep and on two rings": ", ".join(
            f"{saddle(image):.2f}" for image in (quiet, deep, rings)
        ),
        "The same for a uniform change": f"{saddle(uniform_change(data, variant)):.2f}",
        "Adult: right share, quiet, deep and on two rings, %": ", ".join(
            f"{100 * analysed(data, name, variant)[2].result()['share']['right']:.0f}"
            for name in list(CHESTS)[:3]
        ),
        "Reference at either end of a breath, lowest correlation of five": f"{min(ends):.3f}",
        "ARDS: negative part at PEEP 15 to 30, %": ", ".join(f"{part:.0f}" for part in patient)
        + f"; mean {np.mean(patient):.1f}",
    }
    for breath in diseases.BREATHS:
        found = [correlation(image, truth) for c, _, image, truth in cases if c.breath == breath]
        rows[f"Simulated, {breath}: correlation with the truth, mean (lowest)"] = (
            f"{np.mean(found):.2f} ({min(found):.2f})"
        )
    sizes = [np.nanmax(image) for case, _, image, _ in cases if case.breath == "still"]
    rows["Simulated: peak for a true change of 0.2"] = f"{np.mean(sizes):.2f}"
    return rows


def sheet(data, cases, path):
    """Six panels a row: the real chests, then the adult outline's diseases above their truth."""
    summaries = {name: analysed(data, name, "default")[2] for name in CHESTS}
    panels = [(name, each.layout, each.tidal.value()) for name, each in summaries.items()]
    shown = [c for c in cases if (c[0].outline, c[0].breath) == ("adult_male", "quiet")][-6:]
    panels += [(f"simulated: {case.disease}", layout, image) for case, layout, image, _ in shown]
    panels += [("its ventilated lung", layout, truth) for _, layout, _, truth in shown]
    figure = Figure((11, 9.6), layout="constrained")
    for axes, (title, layout, image) in zip(figure.subplots(5, 6).flat, panels, strict=True):
        axes.set_title(title, size=8)
        outline = draw_outline(axes, layout, "0.3", 0.8)
        if image is not None:
            full = np.nanmax(np.abs(image))
            drawn = draw_image(axes, layout, Enlarger(layout)(image), (-full, full), cmap="RdBu")
            drawn.set_clip_path(outline)
    figure.suptitle(
        f"Tidal images, each on its own scale; red falls on inspiration. {SIDES_IN_WORDS}", size=10
    )
    figure.savefig(path, dpi=90)


def main(data, picture=None):
    cases = {variant: list(simulated(data, variant)) for variant in VARIANTS}
    columns = [figures(data, variant, cases[variant]) for variant in VARIANTS]
    print("| | `greit`, `normalised` | `greit` | The default |\n|---|---|---|---|")
    for row in columns[0]:
        print("|", row, *(f"| {column[row]}" for column in columns), "|")
    if picture:
        sheet(data, cases["default"], picture)
