"""Reading a matplotlib figure as its user would: what stands where, and in which colour."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
from matplotlib.figure import Figure


@contextmanager
def saved_figures():
    """The list of the figures that are saved meanwhile."""
    figures, save = [], Figure.savefig

    def noting(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    with mock.patch.object(Figure, "savefig", noting):
        yield figures


def texts(axes):
    return {text.get_text(): text for text in axes.texts}


def curves(axes):
    """The points (n, 2) of each line, by its label in the legend."""
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def value_at(axes, x, y):
    """The value of the image that is drawn at this place."""
    (image,) = axes.images
    left, right, bottom, top = image.get_extent()
    values = image.get_array()[:: 1 if image.origin == "upper" else -1]
    row = int((y - top) / (bottom - top) * values.shape[0])
    return values[row, int((x - left) / (right - left) * values.shape[1])]


def colour_at(axes, x, y):
    return axes.images[0].to_rgba(value_at(axes, x, y), bytes=True)[:3]


def direction(axes, place):
    """Where on the page a place lies, seen from the middle of the body."""
    across, up = axes.transData.transform(place) - axes.transData.transform((0, 0))
    if abs(across) > abs(up):
        return "page right" if across > 0 else "page left"
    return "top" if up > 0 else "bottom"


def sides(axes, *labels):
    return [direction(axes, texts(axes)[label].get_position()) for label in labels]


def nearest(places, place):
    return int(np.linalg.norm(places - np.asarray(place), axis=1).argmin())


def brightest(pixels):
    """Where the hottest colours are: x and y from −1 to 1, y up; None if there are none."""
    red, green, blue = np.moveaxis(pixels[..., :3].astype(int), -1, 0)
    rows, columns = np.nonzero((red > 245) & (green > 200) & (blue < 200))
    if not len(rows):
        return None
    return 2 * columns.mean() / pixels.shape[1] - 1, 1 - 2 * rows.mean() / len(pixels)
