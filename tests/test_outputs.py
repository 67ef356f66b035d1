import numpy as np
import pytest
from PIL import Image, ImageSequence
from scipy.io import loadmat

from rtdyn.errors import RtdynError
from rtdyn.outputs import check_image_path, open_image_writer
from rtdyn.stream.messages import End, Event
from rtdyn.stream.results import Breath, Images, Layout

RATE = 20


def disc(grid=32, **more):
    x = (np.arange(grid) + 0.5) * 2 / grid - 1
    turn = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    outline = np.column_stack([np.sin(turn), np.cos(turn)])
    inside = np.hypot(*np.meshgrid(x, x)) < 1
    return Layout(
        body="thorax", x=x, y=-x, inside=inside, outline=outline, electrodes=outline[::4], **more
    )


def breathing(count, layout):
    """A spot that swells and fades, ventral and on the patient's right."""
    x, y = np.meshgrid(layout.x, layout.y)
    spot = np.where(layout.inside, np.exp(-9 * ((x + 0.4) ** 2 + (y - 0.4) ** 2)), np.nan)
    return (np.sin(np.pi * np.arange(count) / 40)[:, None, None] ** 2 * spot).astype(np.float32)


def save(path, layout, pixels, before=(), after=(), voxels=None):
    with open_image_writer(path, layout) as writer:
        for message in before:
            writer.write(message)
        for start in range(0, len(pixels), 7):
            index = np.arange(start, min(start + 7, len(pixels)))
            volume = None if voxels is None else voxels[index]
            time = index / RATE
            writer.write(
                Images(index=index, time=time, stamp=time, pixels=pixels[index], voxels=volume)
            )
        for message in (*after, End()):
            writer.write(message)
    return path


@pytest.mark.parametrize(("suffix", "load"), [(".npz", np.load), (".mat", loadmat)])
def test_arrays(tmp_path, monkeypatch, suffix, load):
    monkeypatch.setattr("rtdyn.formats.common.spool.BLOCK_BYTES", 3000)
    layout = disc(9, z=np.array([-0.1, 0.1]))
    pixels = breathing(25, layout)
    voxels = np.stack([pixels, 2 * pixels], axis=1)
    mark = Event(index=3, time=0.15, text="turned")
    stored = load(save(tmp_path / f"a{suffix}", layout, pixels, [mark], voxels=voxels))
    np.testing.assert_array_equal(stored["images"], pixels)
    np.testing.assert_array_equal(stored["voxels"], voxels)
    vectors = {"time": np.arange(25) / RATE, "x": layout.x, "y": layout.y, "z": layout.z}
    for name, values in (vectors | {"event_time": [0.15]}).items():
        np.testing.assert_array_equal(stored[name].ravel(), values)


def test_eitprocessing_loads_our_bin(tmp_path):
    from eitprocessing.datahandling.loading import load_eit_data
    from eitprocessing.filters.butterworth_filters import LowPassFilter

    layout = disc()
    pixels = breathing(60, layout)
    marks = [Event(index=13, text="é" * 20), Event(index=13, kind="peep", peep=8)]
    breath = Breath(**dict.fromkeys(Breath.__struct_fields__) | {"start": 0, "peak": 1, "end": 2})
    path = save(tmp_path / "a.bin", layout, pixels, marks, [breath])
    loaded = load_eit_data(path, vendor="draeger")
    images, sparse = loaded.eit_data["raw"], loaded.sparse_data
    np.testing.assert_array_equal(images.pixel_impedance, np.nan_to_num(pixels))
    low_pass = LowPassFilter(cutoff_frequency=2, order=2, sample_frequency=RATE)
    smooth = low_pass.apply(images.pixel_impedance, axis=0)
    assert np.isnan(pixels).any() and np.isfinite(smooth).all()
    assert images.sample_frequency == pytest.approx(RATE)
    events = sparse["events_(draeger)"]
    assert [event.text for event in events.values] == ["é" * 15, "PEEP 8"]
    np.testing.assert_allclose(events.time, [0.65, 0.7])
    np.testing.assert_allclose(sparse["minvalues_(draeger)"].time, [0, 2])
    np.testing.assert_allclose(sparse["maxvalues_(draeger)"].time, [1])


@pytest.mark.parametrize("kept", [800, 25])
def test_gif_keeps_the_pace_and_the_sides(tmp_path, monkeypatch, kept):
    monkeypatch.setattr("rtdyn.figures.eit.sequence.KEPT_IMAGES", kept)
    with Image.open(save(tmp_path / "a.gif", disc(), breathing(40, disc()))) as gif:
        frames = [
            (f.info["duration"], np.array(f.convert("L"))) for f in ImageSequence.Iterator(gif)
        ]
    assert len(frames) == (40 if kept == 800 else 20) and sum(ms for ms, _ in frames) == 2000
    swell = frames[len(frames) // 2][1].astype(int) - frames[0][1]
    centre = np.median(np.argwhere(swell > 200), axis=0) / len(swell)
    assert np.all((centre > 0.25) & (centre < 0.4))


@pytest.mark.parametrize("count", [1, 3])
def test_contact_sheet_shows_the_spot(tmp_path, count):
    pixels = breathing(20, disc())[-count:]
    with Image.open(save(tmp_path / "a.PNG", disc(), pixels)) as sheet:
        red, _, blue = np.array(sheet.convert("RGB"), dtype=int).transpose(2, 0, 1)
    assert np.mean(blue - red > 100) > 0.02


def test_refusals_leave_no_file(tmp_path):
    for path, message in ((tmp_path / "a.jpg", ".gif"), (tmp_path / "no/a.npz", "folder")):
        with pytest.raises(RtdynError, match=message):
            check_image_path(path, "eit")
    with pytest.raises(RtdynError, match=r"EEG sources.*\.stc"):
        check_image_path(tmp_path / "a.bin", "eeg")
    with pytest.raises(RtdynError, match="--grid 32"):
        save(tmp_path / "a.bin", disc(16), breathing(3, disc(16)))
    with pytest.raises(RtdynError, match="no images"):
        save(tmp_path / "a.gif", disc(), [])
    assert not list(tmp_path.iterdir())
