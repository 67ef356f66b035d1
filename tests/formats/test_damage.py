"""Whatever the bytes, a parser gives a result or an `RtdynError`."""

import contextlib
import io
import os
import random
import struct
import zipfile

import numpy as np
import pytest

from rtdyn.errors import RtdynError
from rtdyn.formats.geometry.outline import read_outline
from rtdyn.formats.settings_file import load_settings
from rtdyn.formats.summary import summarise
from rtdyn.outputs import save_recording
from rtdyn.stream.codec import decode, encode
from rtdyn.stream.messages import Description, Event
from tests.formats import samples
from tests.formats.samples import read, saved

ROUNDS = int(os.environ.get("RTDYN_MUTATIONS", "100"))
BINARY = {
    "a.get": samples.goemf,
    "old.get": samples.old_draeger,
    "a.raw": samples.sheffield,
    "draeger.eit": samples.draeger,
    "swisstom3.eit": lambda: samples.swisstom(version=3),
    "swisstom4.eit": samples.swisstom,
    "carefusion.eit": samples.carefusion,
    "a.edf": lambda: samples.edf(kind="EDF+D"),
}
TEXT = {
    "sciospec.eit": samples.sciospec,
    "openeit.txt": samples.openeit,
    "manchester.txt": samples.manchester,
    "openbci.txt": samples.openbci,
    "eit.csv": samples.table,
    "pairs.csv": lambda: b"time,I1_2 V4_3,I1_2 V4_3 im\n0,1.5,2\n0.1,3,4\n0.2,5,6\n",
    "eeg.csv": lambda: b"Rate: 100\ntime;Fp1;Cz\ns;uV;uV\n0;1,5;2\n0,1;3;4\n0,2;5;6\n",
    "outline.csv": lambda: b'contour,x,y\nbody,0,1\n"body",1.5,0\nbody,0,-1\nbody,-1,0\n',
    "a.toml": lambda: b"window = 3\nband = [8, 13]\n[model]\nbody = 'a.csv'\ngamma = \"auto\"\n",
}
SPLICES = [b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\xff" * 8, bytes(8), b"99999999", b"-1", b"nan"]
SPLICES += [b"1e308", b"1e-320", b"inf", b"\n", b",", b";", b'"', b" ", b"0", b".", "²".encode()]


def mutated(content, rng):
    raw = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(raw), rng.choice([16, 300, 3000, 10**9])) + 1)
        splice = rng.choice([*SPLICES, rng.randbytes(1), rng.randbytes(4), b""])
        raw[at : at + rng.choice([len(splice)] * 4 + [0, 1, 7])] = splice
    return bytes(raw[: rng.randrange(len(raw) + 1)] if rng.random() < 0.2 else raw)


def use(path):
    if path.suffix == ".toml":
        return load_settings(path)
    if path.stem == "outline":
        return read_outline(path)
    recording = read(path)
    frames = recording.frames(0, len(recording))
    assert frames.data.shape == (summarise(recording)["frames"], recording.info.channels)
    assert np.all(np.diff(frames.index) > 0) and np.all(np.diff(frames.time) > 0)
    return decode(encode(Description(stream="", info=recording.info)))


def survives(path, contents):
    opened = 0
    for content in contents:
        with contextlib.suppress(RtdynError):
            use(saved(path, content))
            opened += 1
    return opened


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", BINARY | TEXT)
def test_mutations(tmp_path, name):
    content, rng = (BINARY | TEXT)[name](), random.Random(name)
    use(saved(tmp_path / name, content))
    assert 0 < survives(tmp_path / name, (mutated(content, rng) for _ in range(ROUNDS))) < ROUNDS


@pytest.mark.parametrize("make", [samples.eit_recording, samples.eeg_recording])
def test_mutations_inside_and_outside_an_npz(tmp_path, make):
    path, rng = tmp_path / "a.npz", random.Random(0)
    save_recording(make(annotations=[Event(text="mark")]), path)
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    def repacked():  # with true checksums, so that the damage gets past them
        victim, packed = rng.choice(list(members)), io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, raw in members.items():
                archive.writestr(name, mutated(raw, rng) if name == victim else raw)
        return packed.getvalue()

    contents = (repacked() if k % 3 else mutated(whole, rng) for k in range(ROUNDS))
    assert 0 < survives(path, contents) < ROUNDS


@pytest.mark.parametrize("name", BINARY)
def test_a_cut_file_gives_its_whole_frames(tmp_path, name):
    content = BINARY[name]()
    whole, counts = read(saved(tmp_path / name, content)).data, []
    for size in [*range(40), *range(40, len(content), len(content) // 60), len(content) - 1]:
        with contextlib.suppress(RtdynError):
            data = read(saved(tmp_path / name, content[:size])).data
            np.testing.assert_array_equal(data, whole[: len(data)])
            counts.append(len(data))
    assert counts == sorted(counts) and counts[-1] == len(whole) - (4 if "edf" in name else 1)


def patched(content, at, raw):
    return content[:at] + raw + content[at + len(raw) :]


def npz_claiming(shape):
    header, packed = io.BytesIO(), io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("data.npy", header.getvalue())
    return packed.getvalue()


HUGE = struct.pack("<i", 2**31 - 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: patched(samples.draeger(), 4, HUGE), "header size"),
        (lambda: patched(samples.swisstom(), 4, HUGE), "header size"),
        (lambda: patched(samples.swisstom(), 2512, HUGE), "size of a record"),
        (lambda: patched(samples.carefusion(), 268, HUGE * 2), "size of a record"),
        (lambda: patched(samples.edf(), 252, b"9999"), "number of signals"),
        (lambda: patched(samples.edf(), 1120, b"99999999"), "samples in a record"),
        (lambda: samples.sciospec().replace(b"0\r\n1\r\n5", b"0\r\n999999999\r\n5"), "frequencies"),
        (lambda: npz_claiming((10**12, 208)), "claims the shape"),
        (lambda: b"Brain Vision Data Exchange Header File\nNumberOfChannels=999999999", "channels"),
        (lambda: samples.draeger(version=31), "version 31"),
        (lambda: b"\0\0\0\2" + bytes(5000), "version 2"),
        (lambda: samples.sciospec(mode=2), "measure mode 2"),
        (lambda: b"MATLAB 7.3 MAT-file" + bytes(500), "-v7"),
    ],
)
def test_absurd_claims_and_unknown_versions(tmp_path, make, message):
    with pytest.raises(RtdynError, match=message):
        read(saved(tmp_path / "a.eit", make()))


@pytest.mark.parametrize("suffix", [".get", ".RAW", ".eit", ".mat", ".npz", ".edf", ".fif", ".csv"])
def test_empty_and_foreign_files(tmp_path, suffix):
    noise = random.Random(0).randbytes(416 * 1024)
    prose = b"It was a dark night, 12 or 13 degrees.\n" * 300
    for content in (b"", bytes(13312), noise, prose, b"\x89PNG\r\n\x1a\n" + noise, b"a,b\n1,2\n"):
        with pytest.raises(RtdynError, match="foreign"):  # the message names the file
            read(saved(tmp_path / f"foreign{suffix}", content))


def test_paths_that_are_no_files(tmp_path):
    for path, message in (
        (tmp_path / "absent.get", "no file"),
        (tmp_path, "folder without"),
        (tmp_path / ("n" * 300), "Cannot read|no file"),
    ):
        with pytest.raises(RtdynError, match=message):
            read(path)


def test_a_file_that_shrinks_while_open(tmp_path):
    recording = read(saved(tmp_path / "a.get", samples.goemf()))
    saved(tmp_path / "a.get", b"")
    with pytest.raises(RtdynError, match="ends before"):
        recording.frames(0, 5)
