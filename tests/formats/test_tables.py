"""Text as people save it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdyn.errors import RtdynError
from rtdyn.formats.config import load_settings
from rtdyn.formats.outline import read_outline
from rtdyn.formats.table import read_table
from tests.formats import samples
from tests.formats.samples import ROTATING, read, saved

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@given(
    values=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=6),
    dialect=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."]),
    encoding=st.sampled_from(ENCODINGS),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Traced on 12 May, slice 4"], ["# a remark", ""], ["sep=;"]]),
    quote=st.sampled_from(["", '"']),
)
def test_any_way_of_saving_gives_the_same_table(
    tmp_path_factory, values, dialect, encoding, ending, title, quote
):
    delimiter, decimal = dialect
    rows = [["name", "x", "y"]]
    rows += [["Crème", *(f"{x:.17e}".replace(".", decimal) for x in row)] for row in values]
    lines = title + [delimiter.join(quote + cell + quote for cell in row) for row in rows]
    path = saved(tmp_path_factory.mktemp("t") / "à b.CSV", ending.join(lines).encode(encoding))
    table = read_table(path)
    assert table.values.tolist() == [list(row) for row in values]
    assert table.names == ("x", "y") and table.labels == ("Crème",) * len(values)


@pytest.mark.parametrize(
    "text",
    [
        "1200.5,-2\n3,4\n",
        "x;y;;\n1.200,5;−2;;\n;;;\n3;4;;\nEnd of table\n",
        'x,y\n"1,200.5",-2\n3,4',
        'x,y\n"1200,5",-2\n3,4',
        "x;y\nmm;mm\n1 200,5;-2\nx;y\n3;4\n",
        "# x y\n  1.2005E+03   -2\n# half way\n 3 4\n",
        ",x,y\n,1200.5,-2\n,3,4\n",
        "\tx\ty\n\t1200.5\t-2\n\t3\t4\n",
    ],
)
def test_spellings(tmp_path, text):
    assert read_table(saved(tmp_path / "a.txt", text)).values.tolist() == [[1200.5, -2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,4o\n5,6\n", "Line 3 .* '4o'"),
        ("1,2o\n3,4\n5,6\n", "Line 1 .* '2o'"),
        ("#DIV/0!,2\n3,4\n5,6\n", "Line 1 .* '#DIV/0!'"),
        ("x,y\n1\n3,4\n5,6\n", "Line 2 .* 1 cells"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "Line 3 .* 3 cells"),
        ("x\ty\n1,234\t2,345\n", "what the comma means"),
        ("x;y\n1,5;2.5\n", "what the comma means"),
        ("Dear reader,\nno numbers\n", "no table of numbers"),
        ("\n \n", "empty"),
        ("1," * 600_000, "more than 1048576 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_unclear_is_named(tmp_path, text, message):
    with pytest.raises(RtdynError, match=message):
        read_table(saved(tmp_path / "a.csv", text))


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


def test_frames_in_rows_or_columns(tmp_path, monkeypatch):
    monkeypatch.setattr("rtdyn.formats.table.SNIFF_LINES", 2)
    path, time = tmp_path / "a.csv", np.arange(5) / 20
    for values, rate in ((ROTATING, 10), (ROTATING.T, 10), (np.c_[time, ROTATING], 20)):
        np.savetxt(path, values, delimiter=";")
        recording = read(path)
        np.testing.assert_array_equal(recording.data, ROTATING)
        assert recording.info.pairs[26] == (2, 3, 5, 4) and recording.info.rate_hz == rate
    assert read(saved(path, samples.table().replace(b"time", b"Time [ms]"))).info.rate_hz == 20000


def test_eeg_table_and_its_unit(tmp_path):
    path = saved(tmp_path / "a.csv", ",Fp1,O2 (mV)\n0,10.5,1\n1,-20,2\n2,5,3\n")
    recording = read(path)
    assert recording.info.labels == ("Fp1", "O2") and "µV" in recording.info.notes[0]
    np.testing.assert_allclose(recording.data[0], [10.5e-6, 1e-3])
    saved(path, "apples,pears\n1,2\n3,4\n")
    with pytest.raises(RtdynError, match="--eeg-unit"):
        read(path)
    assert read(path, eeg_unit="mV", rate=100).data[1, 1] == 4e-3


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_settings_file(tmp_path, encoding, caplog):
    text = "window = 5\r[Belt]\r\nFirst-Electrode = 90\n[model]\nbody = 'forme é.csv'\nlam = 0.1\n"
    settings = load_settings(saved(tmp_path / "a.TOML", text.encode(encoding)), noise_figure=1)
    assert (settings.window, settings.first_electrode) == (5, 90)
    assert settings.body == str(tmp_path / "forme é.csv")
    assert (settings.lam, settings.noise_figure) == (None, 1)
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("windw = 3", "Did you mean 'window'"),
        ("window = 3\n[a]\nwindow = 4", "set twice"),
        ("window = -1", r"a\.toml: --window must be"),
        ("gamma = 0,5", "decimal point"),
        ('body = "C:\\Users\\a.csv"', "single quotes"),
        ('body = "data\\new.csv"', "single quotes"),
        ("headless = True", "lower case"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_slips_in_a_settings_file(tmp_path, text, message):
    with pytest.raises(RtdynError, match=message):
        load_settings(saved(tmp_path / "a.toml", text))
