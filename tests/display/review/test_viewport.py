import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdyn.display.review.viewport import Viewport

moves = st.one_of(
    st.tuples(st.just("zoom"), st.floats(0.01, 100), st.floats(5, 28_805)),
    st.tuples(st.just("pan"), st.floats(-1e5, 1e5)),
    st.tuples(st.just("reveal"), st.floats(5, 28_805)),
)


@given(st.lists(moves, max_size=8))
def test_the_view_stays_within_the_recording_and_has_ticks(steps):
    view = Viewport()
    view.bound(5, 28_805, least=0.2)
    for name, *arguments in steps:
        getattr(view, name)(*arguments)
        assert 5 <= view.start < view.start + 0.1999 < view.stop <= 28_805 + 1e-9
        assert name != "reveal" or view.start <= arguments[0] <= view.stop + 1e-9
        assert 2 <= len(ticks := view.ticks(8)) <= 9
        assert view.start - 1e-6 <= ticks[0] < ticks[-1] <= view.stop + 1e-6


def test_zooming_keeps_a_moment_in_its_place_also_at_the_deepest():
    view = Viewport()
    view.bound(0, 100, least=10)
    for expected in ((15, 40), (18, 28), (18, 28)):
        view.zoom(4, about=20)
        assert (view.start, view.stop) == pytest.approx(expected)
