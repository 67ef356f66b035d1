"""Loose electrodes: simulated, put into real recordings, and the one that a real device had."""

import msgspec
import numpy as np
import pytest

from rtdyn.analysis.signal.electrodes import ElectrodeMonitor, FaultFinder
from rtdyn.formats.reading import read_recording
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import mesh_body
from rtdyn.forward.eit.patterns import injections, ring_pattern
from rtdyn.imaging.pipeline import process
from rtdyn.outputs import save_recording
from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames, State, StreamInfo, as_pairs
from rtdyn.stream.results import Breath, Quality
from rtdyn_firmware_sim.phantom import eit_phantom, loosen
from tests.analysis.lungs.chest import only


def verdicts(info, data, contact=None, size=10**6):
    index = np.arange(len(data))
    frames, monitor = Frames.of(data, index, index / info.rate_hz, contact), ElectrodeMonitor(info)
    found = [q for row in range(0, len(data), size) for q in monitor.push(frames[row : row + size])]
    return [(quality.time, quality.faulty, quality.poor) for quality in found]


@pytest.fixture(scope="module")
def loose():
    phantom = eit_phantom("lungs", Settings.of(loose=(6, 2.03, 6)))
    return phantom.info, phantom.frames(0, 500)


@pytest.mark.parametrize("kind", ["signed", "magnitude", "complex", "copied", "gains", "dead"])
def test_a_loose_electrode_is_named_within_a_second_and_taken_back(loose, kind):
    info, frames = loose
    rng, data = np.random.default_rng(1), frames.data
    if kind in ("magnitude", "complex"):
        info = msgspec.structs.replace(info, values=kind)
        data = abs(data) if kind == "magnitude" else data * np.exp(1.4j)
    elif kind == "copied":
        info = msgspec.structs.replace(info, reciprocals_copied=True)
    elif kind == "gains":
        data = data * rng.uniform(0.7, 1.3, info.channels)
    elif kind == "dead":
        data = np.where(rng.random(info.channels) < 0.1, np.nan, data)
    (named, faulty, _), (back, *after) = verdicts(info, data)
    assert faulty == (5,) and 2.03 < named < 3.03
    assert after == [(), ()] and 7 < back < 9


def test_block_sizes_do_not_matter(loose):
    info, frames = loose
    whole = verdicts(info, frames.data, frames.contact)
    assert len(whole) == 2
    assert all(verdicts(info, frames.data, frames.contact, size) == whole for size in (1, 7, 64))


def test_one_bad_frame_is_no_fault_and_an_intermittent_contact_is_one(loose):
    info, frames = loose
    sound, bad = frames.data[np.arange(500) % 100], frames.data[150]
    glitch, intermittent = sound.copy(), sound.copy()
    glitch[100] = intermittent[np.arange(500) % 50 >= 40] = bad
    assert verdicts(info, glitch) == []
    assert [faulty for _, faulty, _ in verdicts(info, intermittent)] == [(5,)]


def test_a_pattern_without_reciprocals():
    phantom = eit_phantom("lungs", Settings.of(loose=(3, 2, 99)), ring_pattern(16, 8, 1))
    assert [f for _, f, _ in verdicts(phantom.info, phantom.frames(0, 150).data)] == [(2,)]


def test_contact_voltage_and_the_rail_each_suffice(loose):
    info, frames = loose
    data, drives = frames.data[:2], injections(info.pair_table())[0]
    for factor, expected in ((1.5, []), (3, [(0, (), (8,))]), (6, [(0, (8,), ())])):
        contact = frames.contact[:2] * np.where((drives == 8).any(axis=1), factor, 1)
        assert verdicts(info, data, contact) == expected
    rails = np.where((info.pair_table() == 8).any(axis=1), abs(data[0]), np.inf)
    assert verdicts(msgspec.structs.replace(info, limits=tuple(rails)), data) == [(0, (8,), ())]


@pytest.mark.parametrize("electrodes", [(3, 4), (3, 5), (1, 6, 11), (0, 3, 6, 9, 12)])
def test_several_at_once(electrodes):
    phantom = eit_phantom("lungs", Settings())
    pairs, potentials = phantom.info.pair_table(), phantom.potentials(np.arange(100) / 50)
    drives, drive = injections(pairs)
    for electrode in electrodes:
        potentials[50:] = loosen(potentials[50:], drives, electrode, np.random.default_rng(0))
    data = potentials[:, drive, pairs[:, 2]] - potentials[:, drive, pairs[:, 3]]
    assert verdicts(phantom.info, data)[-1][1] == electrodes


def test_a_wrong_gain_on_one_pair_or_on_all_is_no_fault(loose):
    info, frames = loose
    data = frames.data[:100] * np.where(info.pair_table()[:, 3] == 4, 2, 1)
    data[50:] *= 5
    assert verdicts(info, data) == []


@pytest.mark.parametrize("electrode", [1, 5, 8])
def test_the_tidal_image_survives_a_loose_electrode(electrode):
    def last_tidal(settings):
        messages = list(process(eit_phantom("lungs", settings), settings, 0, 1100))
        return only(Breath, messages)[-1].tidal, only(Quality, messages)

    sound, qualities = last_tidal(Settings())
    assert qualities == []
    tidal, (quality,) = last_tidal(Settings.of(loose=(electrode, 5.03, 99)))
    assert quality.faulty == (electrode - 1,) and quality.time < 6.03
    assert np.nansum((tidal - sound) ** 2) < 0.15**2 * np.nansum(sound**2)


@pytest.mark.parametrize("name", ["all-fields", "no-fields"])
@pytest.mark.parametrize("with_contact", [True, False])
def test_electrode_14_of_the_real_sciospec_capture(data, name, with_contact):
    lines = (data / f"devices/sciospec/eit32-{name}.txt").read_text().splitlines()
    received = [bytes.fromhex(line.split("RX")[1]) for line in lines if " RX B4" in line]
    volts = np.array([np.frombuffer(m[-129:-1], ">c8") for m in received[:64:2]]).reshape(2, 16, 16)
    pairs, k = ring_pattern(16), np.arange(16)
    values = volts[:, pairs[:, 0], pairs[:, 2]] - volts[:, pairs[:, 0], pairs[:, 3]]
    contact = abs(volts[:, k, k] - volts[:, k, (k + 1) % 16]) if with_contact else None
    info = StreamInfo(
        modality="eit", rate_hz=0.5, pairs=as_pairs(pairs), electrodes=16, values="complex"
    )
    assert verdicts(info, values, contact) == [(0, (13,), ())]


@pytest.mark.parametrize("file", ["goemf/P04P-1016.get", "goemf/CHB_pig06-ref.get"])
@pytest.mark.parametrize("value", [0, np.nan, 5])
def test_a_dead_electrode_put_into_a_real_recording(data, file, value):
    recording = read_recording(data / "eit" / file, Settings())
    for electrode in range(16):
        touched = (recording.info.pair_table() == electrode).any(axis=1)
        values = np.where(touched, value, recording.data[:2])
        assert verdicts(recording.info, values) == [(0, (electrode,), ())]


@pytest.mark.parametrize("variable", ["zc_demo3", "zc_demo4", "zc_resp", "zc_breathhold"])
def test_an_uncalibrated_real_device_has_no_faulty_electrode(data, variable):
    file = data / "eit/mat/montreal_data_1995.mat"
    recording = read_recording(file, Settings.of(variable=variable, rate=7))
    found = {verdict[1:] for verdict in verdicts(recording.info, recording.data)}
    assert found <= {((), (10,)), ((), ())}
    assert (((), (10,)) in found) == ("demo" in variable)


def test_a_device_with_offsets_and_a_moving_object_has_only_the_fault_put_in(data):
    recording = read_recording(data / "ordinary/eit/leaky_tank.npz", Settings())
    assert verdicts(recording.info, recording.data) == []
    values, pairs = recording.data.copy(), recording.info.pair_table()
    values[8:, (pairs[:, :2] == 27).any(axis=1)] *= 0.2
    values[8:, (pairs[:, 2:] == 27).any(axis=1)] *= 3
    assert [verdict[:2] for verdict in verdicts(recording.info, values)] == [(8, (27,))]


@pytest.mark.parametrize(("electrodes", "conductivity"), [(16, 100), (32, 1e-3), (32, 100)])
@pytest.mark.parametrize("copied", [False, True])
def test_an_object_against_the_wall_is_no_fault(electrodes, conductivity, copied):
    mesh = mesh_body(disc(), belt_turns(electrodes), size=0.1, edge_size=0.04, coverage=0.2)
    model, pairs = ElectrodeModel(mesh), ring_pattern(electrodes)
    centre = 0.69 * np.exp(1j * np.pi / electrodes)
    inside = abs(mesh.centres @ [1, 1j] - centre) < 0.29
    empty, full = (model.solve(np.where(inside, c, 1.0)).voltages(pairs) for c in (1, conductivity))
    info = StreamInfo(
        modality="eit", rate_hz=1, pairs=pairs, electrodes=electrodes, reciprocals_copied=copied
    )
    with np.errstate(invalid="ignore"):
        assert FaultFinder(info, edition=1).judge(full, empty, None)[0].any()
    assert verdicts(info, np.array([empty, empty, full, full, empty])) == []
    assert verdicts(info, np.array([full, full, empty])) == []


def test_a_reciprocal_change_that_ends_at_one_electrode_is_a_fault(loose):
    info, frames = loose
    data = frames.data[:100].copy()
    data[50:, (info.pair_table() == 10).any(axis=1)] *= 0.3
    assert [faulty for _, faulty, _ in verdicts(info, data)] == [(10,)]


def test_no_real_chest_or_tank_has_a_faulty_electrode(data):
    files = [*data.glob("eit/goemf/*.get"), *data.glob("eit/sheffield/*.RAW")]
    files += [*data.glob("eit/vendor/*.eit"), data / "eit/mat/landquart_data_2014.mat"]
    assert len(files) > 20
    for file in files:
        recording = read_recording(file, Settings())
        assert verdicts(recording.info, recording.data) == [], file.name


def test_a_recording_of_the_first_release_replays_with_its_rules(data, tmp_path, monkeypatch):
    tank = read_recording(data / "ordinary/eit/leaky_tank.npz", Settings())
    tank.annotations = [State(settings={"body": "disc", "dimensions": 2})]
    with monkeypatch.context() as then:
        then.setattr("rtdyn.formats.mcap.index.FORMER_DEFAULTS", ())
        save_recording(tank, tmp_path / "a.mcap", lambda _: None)
    recording = read_recording(tmp_path / "a.mcap", Settings())
    as_seen, anew = (
        {k for quality in only(Quality, process(recording, settings)) for k in quality.faulty}
        for settings in (Settings(), Settings.of(check_edition=2))
    )
    assert (len(as_seen), len(anew)) == (19, 0)
