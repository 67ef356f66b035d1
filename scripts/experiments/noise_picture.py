"""The README's picture: a real recording with noise added, frame by frame and by the default.

python -m scripts.experiments.noise_picture P04P-1016.get docs/images/adaptive.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import rtdyn
from rtdyn.figures.chest import SIDES_IN_WORDS, Enlarger, draw_image, draw_outline

NOISE = 0.02  # of the median channel
SHOWN = 8  # frames, about the deepest breath in the second half


def main(path, picture):
    recording = rtdyn.read(path)
    info, clean = recording.info, np.array(recording.data, float)
    scale = NOISE * np.median(np.abs(clean[0]))
    noisy = clean + scale * np.random.default_rng(0).standard_normal(clean.shape)
    settings = {"body": "neonate", "reference": clean.mean(axis=0)}
    rows = {
        name: rtdyn.reconstruct(rtdyn.ArrayRecording(info, data), **settings, window=window).images
        for name, data, window in (
            ("As recorded,\nframe by frame", clean, 0),
            ("With 2 % noise,\nframe by frame", noisy, 0),
            ("With 2 % noise,\nthe default", noisy, None),
        )
    }
    truth, half = next(iter(rows.values())), len(clean) // 2
    volume = np.nansum(truth, axis=(1, 2))
    first = half + int(np.argmax((volume[SHOWN:] - volume[:-SHOWN])[half:]))
    frames = slice(first, first + SHOWN)
    full = np.nanmax(np.abs(truth[frames] - truth[first - 1]))
    layout = rtdyn.Reconstructor(info, **settings).layout
    figure = Figure((9.5, 3.7), layout="constrained")
    for axes_row, (name, images) in zip(figure.subplots(3, SHOWN), rows.items(), strict=True):
        for number, axes in enumerate(axes_row):
            image = Enlarger(layout)(images[first + number] - truth[first - 1])
            outline = draw_outline(axes, layout, "0.3", 0.8)
            draw_image(axes, layout, image, (-full, full), cmap="RdBu").set_clip_path(outline)
            if images is truth:
                axes.set_title(f"{(number + 1) / info.rate_hz:.2f} s", size=9)
        axes_row[0].text(-0.08, 0.5, name, transform=axes_row[0].transAxes, ha="right", va="center")
    figure.suptitle(f"A neonate breathes in; blue is air. {SIDES_IN_WORDS}", size=11)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
