import pytest

from rtdyn.errors import RtdynError
from rtdyn.formats.geometry.outline import read_outline
from tests.formats.samples import saved


def test_outlines(tmp_path):
    square = [[0, 1], [1, 0], [0, -1], [-1, 0]]
    for text in (
        "0 1\n1 0\n0 -1\n-1 0\n0 1\n",
        "no,Y (mm),X (mm)\n1,1,0\n2,0,1\n3,-1,0\n4,0,-1\n",
        "Contour;x;y\nBoundary;0;1\n;1;0\n;0;-1\n;-1;0\nRight lung;0;0\n;1;0\n;0;1\n",
    ):
        outline = read_outline(saved(tmp_path / "a.csv", text))
        assert outline["boundary"].tolist() == square
        assert ("right_lung" in outline) == ("lung" in text)
    for text, message in (
        ("0,0\n1,1\n", "three points"),
        ("c,x,y\nb,,0\nb,1,1\nb,2,2\n", "Line 2"),
    ):
        with pytest.raises(RtdynError, match=message):
            read_outline(saved(tmp_path / "a.csv", text))
