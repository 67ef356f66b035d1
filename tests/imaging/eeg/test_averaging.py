"""Averages on marks, against MNE's and against a response that is known."""

import mne
import numpy as np
import pytest
from scipy.io import loadmat

import rtdyn
from rtdyn.errors import RtdynError
from rtdyn.forward.eeg.sphere import lead_field, source_grid
from rtdyn.imaging.pipeline import Pipeline
from rtdyn.outputs import ImageFile
from rtdyn.settings import Settings
from rtdyn.stream.codec import decode, encode
from rtdyn.stream.messages import Change, Description, End, Event, Notice, Rewind, State
from rtdyn.stream.results import Average
from rtdyn_firmware_sim.eeg import HEAD, spread_sites
from tests.imaging.eeg.heads import (
    RATE,
    dipole,
    directions,
    messages_of,
    millimetres,
    only,
    recording_of,
)
from tests.support import refusal, rtdyn_json

LABELS = spread_sites(20)
PATTERN = dipole(LABELS, 0.008, hertz=RATE / 4, noise=0)[1]
PATTERN -= PATTERN.mean()
WAVE = np.exp(-0.5 * ((np.arange(-50, 126) / RATE - 0.2) / 0.03) ** 2)  # over the usual epoch
ONSETS = np.array([600, 830, 900, 1211, 1500, 1777])  # two epochs overlap


def coarse_head(folder):
    places, path = source_grid(0.03), folder / "coarse.npz"
    np.savez(
        path, gain=lead_field(directions(LABELS), places, HEAD), positions=places, labels=LABELS
    )
    return path


@pytest.fixture(scope="module")
def cheap(tmp_path_factory):
    """Settings without cleaning and with few sources, for where neither matters."""
    return {"head": coarse_head(tmp_path_factory.mktemp("head")), "clean": False}


def responses(onsets=ONSETS, samples=2500, noise=1.0):
    """With offsets of millivolts, and hum on the reference."""
    rng = np.random.default_rng(0)
    data = noise * PATTERN.std() * rng.standard_normal((samples, len(LABELS)))
    for onset in onsets:
        data[onset - 50 : onset + 126] += np.outer(WAVE, PATTERN)
    return (
        data + 0.01 * rng.standard_normal(len(LABELS)) + 1e-4 * np.sin(np.arange(samples))[:, None]
    )


def marks(onsets, text="go", **fields):
    return [Event(index=int(k), time=k / RATE, text=text, **fields) for k in onsets]


def marked(data, events, **fields):
    return recording_of(data, annotations=sorted(events, key=lambda mark: mark.index), **fields)


def final(messages, mark="go"):
    return [average for average in only(Average, messages) if average.mark == mark][-1]


def mnes(data, onsets, band=None, tmin=-0.2, tmax=0.5, **options):
    raw = mne.io.RawArray(data.T.copy(), mne.create_info(LABELS, RATE, "eeg"), verbose=False)
    if band:
        raw.filter(*band, method="iir", verbose=False)
    raw.set_eeg_reference(verbose=False)
    events = np.column_stack([onsets, 0 * onsets, 1 + 0 * onsets])
    return mne.Epochs(raw, events, None, tmin, tmax, verbose=False, **options).average()


def assert_close(ours, theirs, share=1e-6):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=share * np.abs(theirs).max())


def live(inputs, **settings):
    pipeline = Pipeline(Settings.of(average="go", **settings))
    opening = Description(stream="live", info=recording_of(responses()).info)
    results = (result for each in (opening, *inputs, End()) for result in pipeline.handle(each))
    return [decode(encode(each)).message for each in results if isinstance(each, Average | Notice)]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"clean": True}, {}),
        ({"epoch": (-0.101, 0.33)}, {"tmin": -0.101, "tmax": 0.33}),
        ({"baseline_window": (-0.15, 0.05)}, {"baseline": (-0.15, 0.05)}),
        ({"baseline_window": (0, 0)}, {"baseline": None}),
    ],
)
def test_each_mark_has_mnes_average(ours, theirs, cheap):
    data, others = responses(), np.array([20, 700, 1500, 2400, 2490])
    events = marks(ONSETS) + marks(ONSETS[:1]) + marks(others, "S  2") + marks([1000], "other")
    messages = messages_of(marked(data, events), average=["go", "S 2"], **cheap | ours)
    for mark, onsets in (("go", ONSETS), ("S 2", others)):
        average, evoked = final(messages, mark), mnes(data, onsets, **theirs)
        assert_close(average.scalp, evoked.data)
        np.testing.assert_allclose(average.time, evoked.times, atol=1e-9)
        assert average.count == evoked.nave
        assert average.rejected.get("incomplete", 0) == len(onsets) - evoked.nave
    counts = [average.count for average in only(Average, messages) if average.mark == "go"]
    assert counts == sorted(counts) and set(counts) == set(range(7))


@pytest.mark.parametrize(("band", "share"), [((0, 12), 1e-5), ((1, 30), 2e-3)])
def test_a_band_delays_nothing_and_may_be_chosen_afterwards(band, share, cheap):
    data = responses()
    recording = marked(data, marks(ONSETS))
    average = final(messages_of(recording, average="go", band=band, **cheap))
    assert_close(average.scalp, mnes(data, ONSETS, (band[0] or None, band[1])).data, share)
    assert average.time[(PATTERN @ average.scalp).argmax()] == pytest.approx(0.2, abs=0.005)
    changed = live(
        [*recording.messages(0, 1900), Change(settings={"band": band}), *recording.messages(1900)],
        **cheap,
    )
    assert_close(final(changed).scalp, average.scalp)


@pytest.mark.parametrize(("low", "share"), [(0.5, 0.004), (0.1, 0.02)])
def test_a_low_edge_takes_out_drift_as_on_the_whole_recording(low, share, cheap):
    onsets, rng = ONSETS + 8000, np.random.default_rng(1)
    data = responses(onsets, 18_000)
    data += np.cumsum(0.02 * PATTERN.std() * rng.normal(rng.normal(size=20), 1, data.shape), 0)
    near = marked(data[6500:12_000], marks(onsets - 6500))
    messages = messages_of(near, average="go", band=(low, 30), **cheap)
    assert_close(final(messages).scalp, mnes(data, onsets, (low, 30)).data, share)


def test_neither_bunches_nor_the_arrival_of_marks_matter(cheap):
    recording = marked(responses(), marks(ONSETS))
    whole = live(recording.messages(), band=(1, 30), **cheap)
    bunched = live(
        [m for k in range(0, 2500, 7) for m in recording.messages(k, k + 7)], band=(1, 30), **cheap
    )
    assert list(map(encode, bunched)) == list(map(encode, whole))
    frames = recording.frames(0, 2500)
    disordered = [*marks(ONSETS[4:]), frames[:2400], *marks(ONSETS[3::-1]), frames[2400:]]
    assert_close(
        final(live(disordered, band=(1, 30), **cheap)).coefficients, final(whole).coefficients
    )


def test_a_mark_that_is_far_too_late_is_counted_and_said(cheap):
    frames = recording_of(responses(samples=3200)).frames(0, 3200)
    messages = live([frames, *marks([600, 830])], **cheap)
    assert (final(messages).count, final(messages).rejected) == (1, {"late mark": 1})
    assert_close(final(messages).scalp, mnes(frames.data, np.array([830])).data)
    assert any("over 10 s after" in notice.text for notice in only(Notice, messages))


def test_gaps_breaks_and_bad_stretches_cost_only_their_epochs(cheap):
    data = responses()
    data[1300:] += 0.01 * np.arange(len(LABELS))  # a step at the break
    kept = np.delete(np.arange(2500), np.s_[560:563])
    events = (
        marks(ONSETS) + marks([1300], "Pause", breaks=True) + marks([1800], "BAD_", duration=0.1)
    )
    time = kept / RATE + 40 * (kept > 1630)  # a gap longer than all that is kept
    events = [
        mark
        if mark.index < 1630
        else marks([mark.index + 10_000], mark.text, duration=mark.duration)[0]
        for mark in events
    ]
    average = final(
        messages_of(marked(data[kept], events, time=time), average="go", head=cheap["head"])
    )
    assert average.rejected == {"incomplete": 1, "break": 1, "marked bad": 1}
    assert_close(average.scalp, mnes(data, np.array([830, 900, 1500])).data)


def test_a_channel_that_comes_and_goes_biases_neither_itself_nor_the_reference():
    onsets = np.arange(300, 3400, 600)
    data, strongest = responses(onsets, 3600, noise=1e-4), int(np.abs(PATTERN).argmax())
    data[[310, 950], strongest] = data[onsets[1:] + 5, strongest - 1] = np.nan
    estimate = rtdyn.reconstruct(marked(data, marks(onsets)), average="go", electrode_check=False)
    average, used = estimate.average, np.arange(len(LABELS)) != strongest - 1
    assert average.counts[[strongest, strongest - 1]].tolist() == [4, 1] and average.count == 6
    assert np.isnan(average.scalp[~used]).all()
    assert_close(average.scalp[used], np.outer(PATTERN[used] - PATTERN[used].mean(), WAVE), 1e-3)
    assert millimetres(estimate.peak) < 20


def test_a_jump_of_a_replay_begins_the_average_again(cheap):
    recording = marked(responses(), marks(ONSETS))
    messages = live([*recording.messages(0, 1400), Rewind(), *recording.messages(0, 1100)], **cheap)
    assert [each.count for each in only(Average, messages)][-6:] == [4, 0, 1, 2, 3, 3]


def test_a_restarted_node_says_that_its_averages_begin_again(cheap):
    frames = recording_of(responses()).frames(1000, 1100)
    for recorded in (False, True):
        messages = live([State(settings={"average": ["go"]}, recorded=recorded), frames], **cheap)
        assert any("begin again" in each.text for each in only(Notice, messages)) != recorded


def test_a_mark_that_comes_two_ways_is_warned_of(cheap):
    events = marks(ONSETS) + marks(ONSETS + 2, by="LSL stream Task") + marks([9], "x", by="y")
    (text,) = (n.text for n in only(Notice, live(events, **cheap)) if "both" in n.text)
    assert "'go' comes from both LSL stream Task and the source" in text


def test_arrays_hold_each_marks_average_in_the_order_asked_for(tmp_path, cheap):
    data, others = responses(), np.array([700, 1500])
    recording = marked(data, marks(ONSETS) + marks([3, *others], "stop"))
    messages = messages_of(recording, average=["stop", "go"], **cheap)
    for name, load in (("a.npz", np.load), ("a.mat", loadmat)):
        with ImageFile(tmp_path / name) as file:
            for message in messages:
                file.take(message)
        arrays = dict(load(tmp_path / name))
        assert [np.ravel(mark)[0].strip() for mark in arrays["marks"].ravel()] == ["stop", "go"]
        assert [arrays[key].ravel().tolist() for key in ("count", "rejected")] == [[2, 6], [1, 0]]
        assert_close(arrays["average"], [mnes(data, onsets).data for onsets in (others, ONSETS)])
        assert_close(arrays["time"].ravel(), np.arange(-50, 126) / RATE)
        assert_close(arrays["power"].ravel(), arrays["average_power"][0])


def test_the_sources_are_those_of_mnes_average_imaged_as_a_file(tmp_path, cheap):
    data = responses(noise=0.3)
    mnes(data, ONSETS).save(tmp_path / "mne-ave.fif", verbose=False)
    theirs = rtdyn.reconstruct(tmp_path / "mne-ave.fif", **cheap)
    recording = marked(data, marks(ONSETS))
    ours = rtdyn.reconstruct(recording, average=["go"], lag=0, **cheap)["go"]
    assert_close(ours.power, theirs.power, 1e-4)
    assert_close(ours.time_courses([7, 30]), theirs.time_courses([7, 30]), 1e-4)
    late = rtdyn.reconstruct(recording, average="go", epoch=(0.18, 0.22), **cheap)
    assert_close(late.average.scalp, ours.average.scalp[:, 95:106])


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"average": ["go", "stop"]}, r"no mark 'stop' .* one of: '7' \(1\), 'go' \(6\)\."),
        ({"average": 7}, r"Every epoch of '7' was rejected \(incomplete 1\). Try a shorter"),
        ({"average": "go", "epoch": (-200, 800)}, "are seconds from the mark"),
        ({"average": "go", "epoch": (1, 0)}, "is empty"),
        ({"average": "go", "baseline_window": (0.001, 0.002)}, "holds no sample"),
    ],
)
def test_what_cannot_be_averaged_is_explained(settings, said, cheap):
    with pytest.raises(RtdynError, match=said):
        rtdyn.reconstruct(marked(responses(), marks(ONSETS) + marks([3], "7")), **cheap, **settings)


def test_a_live_stream_says_which_marks_came_instead(cheap):
    frames = recording_of(responses()).frames(0, 100)
    messages = live([*marks(range(10), "Go"), frames, *marks([99])], **cheap)
    texts = [notice.text for notice in only(Notice, messages) if notice.topic == "average go"]
    assert "'Go' (10)" in texts[0] and texts[1:] == ["The mark 'go' has come."]


def test_a_real_files_annotations_give_mnes_averages(data, tmp_path):
    file, out = data / "eeg/eegmmidb/S079R03.edf", tmp_path / "task-ave.fif"
    flags = "--average", "T2", "--average", "T1", "--no-clean", "--stop", 25
    result = rtdyn_json("image", file, "-o", out, *flags)
    raw = mne.io.read_raw_edf(file, preload=True, verbose=False).crop(0, 25)
    epochs = mne.Epochs(raw.set_eeg_reference(verbose=False), verbose=False)
    written = mne.read_evokeds(out, verbose=False)
    assert [evoked.comment for evoked in written] == ["T2", "T1"]
    for ours, counts in zip(written, result["averages"], strict=True):
        theirs = epochs[ours.comment].average()
        assert ours.nave == theirs.nave == counts["count"] > 0
        assert_close(ours.data, theirs.data)
    assert "holds one average" in refusal("image", file, "-o", tmp_path / "a.png", *flags)
