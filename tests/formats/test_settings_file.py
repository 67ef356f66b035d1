import pytest

from rtdyn.errors import RtdynError
from rtdyn.formats.settings_file import load_settings, save_settings
from rtdyn.settings import Settings
from tests.formats.samples import ENCODINGS, saved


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


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"first_electrode": 11.25, "counterclockwise": False, "lam": 1e-7, "band": (0.5, 40)},
        {"gamma": "auto", "default_method": "adaptive", "channels": ("Fp1", "-")},
        {"body": {"boundary": ((0, 1), (1, 0), (-1, 0))}, "reference": '/a\\b/"Łódź" 😀.mcap'},
    ],
)
def test_saved_settings_load_as_they_were(tmp_path, values):
    save_settings(Settings.of(**values), path := tmp_path / "a.toml", "two\nlines")
    assert load_settings(path) == Settings.of(**values)


def test_a_saved_path_does_not_depend_on_the_files_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other").mkdir()
    save_settings(Settings.of(body="chest.csv"), "other/a.toml")
    assert load_settings("other/a.toml").body == str(tmp_path / "chest.csv")
