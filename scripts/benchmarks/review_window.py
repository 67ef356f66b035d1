"""The review screen's frame rate and memory while a recording is scrubbed, played and zoomed.

It needs a screen or Xvfb. `review` makes the eight-hour FILE.

python -m scripts.benchmarks.review_window FILE [--size WIDTH HEIGHT] [--frames 120]
"""

import argparse
import time

import numpy as np

from rtdyn.display.availability import start_qt
from rtdyn.review.review import Review
from scripts.benchmarks.review import peak_megabytes


def moves(session, frames):
    """What is done before frame k, by name."""
    view, cursor = session.view, session.cursor
    length = view.last - view.first

    def zoom(k):
        span = length * (5 / length) ** abs(2 * k / frames - 1)
        view.show(view.first + (length - span) / 3, view.first + (length - span) / 3 + span)

    def pan(k):
        view.show(view.first + k * length / 200, view.first + k * length / 200 + length / 10)

    def scrub(k):
        view.show_all()
        cursor.go_to(view.first + length * k / frames)

    return {
        "scrubbing": scrub,
        "playing": lambda k: cursor.go_to(view.first + length / 2 + k / 30),
        "zooming": zoom,
        "panning": pan,
        "both": lambda k: (pan(k), cursor.go_to(view.start)),
    }


def measure(application, page, frames):
    """A frame is one refresh with all of its painting, as far as the X server."""
    for name, move in moves(page.session, frames).items():
        costs, used = [], time.process_time()
        for k in range(frames):
            began = time.perf_counter()
            move(k)
            page.refresh()
            application.processEvents()
            costs.append(1e3 * (time.perf_counter() - began))
        used = 1e3 * (time.process_time() - used) / frames
        median, slow = np.percentile(costs, [50, 95])
        print(f"{name}: median {median:.1f} ms, 95 % {slow:.1f} ms, processor {used:.1f} ms")
    print(f"peak MB of the window and its worker: {peak_megabytes()}")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("file")
    parser.add_argument("--size", type=int, nargs=2, default=(1280, 720))
    parser.add_argument("--frames", type=int, default=120)
    asked = parser.parse_args()
    application = start_qt()
    from rtdyn.display.review.page import ReviewPage
    from rtdyn.display.widgets.controls import dress

    dress(application)
    page = ReviewPage(None, Review([asked.file]))
    page.resize(*asked.size)
    page.show()
    while page.review.busy:
        application.processEvents()
        time.sleep(0.01)
    measure(application, page, asked.frames)
    page.shut()


if __name__ == "__main__":
    main()
