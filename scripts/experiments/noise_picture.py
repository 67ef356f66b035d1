"""The README's picture: a real recording with its own noise, frame by frame and by the default.

python -m scripts.experiments.noise_picture CHB_pig06-55.get docs/images/adaptive.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import rtdyn
from rtdyn.figures.chest import Enlarger, draw_image, draw_outline

SETTINGS = {"body": "pig", "rate": 44}
FIRST, SHOWN = 1200, 9  # frames
ROWS = {"Frame by\nframe": {"window": 0}, "Default": {}}


def main(path, picture):
    recording = rtdyn.read(path, **SETTINGS)
    layout = rtdyn.Reconstructor(recording.info, **SETTINGS).layout
    shown = []
    for settings in ROWS.values():
        images = rtdyn.reconstruct(recording, **SETTINGS, **settings).images
        shown.append(images[FIRST : FIRST + SHOWN] - images[FIRST - 22 : FIRST + 22].mean(axis=0))
    full = np.nanmax(np.abs(shown[1]))
    figure = Figure((10, 2.9), layout="constrained")
    for axes_row, name, images in zip(figure.subplots(2, SHOWN), ROWS, shown, strict=True):
        for number, (axes, image) in enumerate(zip(axes_row, images, strict=True)):
            outline = draw_outline(axes, layout, "0.3", 0.8)
            drawn = draw_image(axes, layout, Enlarger(layout)(image), (-full, full), cmap="RdBu")
            drawn.set_clip_path(outline)
            if images is shown[0]:
                axes.set_title(f"{1000 * number / recording.info.rate_hz:.0f} ms", size=9)
        axes_row[0].text(-0.08, 0.5, name, transform=axes_row[0].transAxes, ha="right", va="center")
    figure.suptitle("A pig oscillated at 10 Hz. Blue is more air than the mean; one colour scale.")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
