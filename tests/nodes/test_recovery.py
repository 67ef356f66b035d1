import time

import numpy as np

import rtdyn
from rtdyn.nodes.lifetime import Lifetime
from rtdyn.nodes.supervisor.supervise import Supervisor
from rtdyn.stream.messages import Notice, RecorderStatus, State
from rtdyn.stream.results import Images, Tuning
from tests.nodes.rig import gone, running
from tests.support import wait_until


def test_killed_nodes_come_back_with_the_reference_and_every_frame_accounted_for(tmp_path):
    file = tmp_path / "a.mcap"
    with running("sim:lungs", "--headless", "--record", file) as run:
        reference = run.next(State, lambda state: state.reference is not None).reference
        rtdyn.control(run.endpoint, gamma=0.25)
        run.next(Tuning, lambda tuning: tuning.gamma == 0.25)
        run.fresh_images(10)
        for names in (["reconstruct"], ["acquire"], ["record"], ["acquire", "reconstruct"]):
            for node in [run.node(name) for name in names]:
                node.kill()
                wait_until(lambda node=node: gone([node]))
            last = run.fresh_images(5)
        recorded = run.next(RecorderStatus).frames
        run.next(RecorderStatus, lambda status: status.frames > recorded)
        rtdyn.control(run.endpoint, window=2)
        state = run.next(State, lambda state: state.settings["window"] == 2)
        result = run.interrupt()
    assert state.settings["gamma"] == 0.25
    np.testing.assert_array_equal(state.reference, reference)
    recording = rtdyn.read(file)
    numbered = recording.index_of(len(recording) - 1) + 1
    assert result["images_out"] + result["frames_lost"] == numbered > last.index[-1]
    assert result["restarts"] == 5 and result["frames_lost"] > 0
    assert [path.name for path in tmp_path.iterdir()] == ["a.mcap"]


def test_a_frozen_node_is_replaced_with_a_notice_and_its_frames_are_counted_lost():
    with running("sim:lungs", "--headless") as run:
        run.fresh_images()
        frozen = run.node("acquire")
        frozen.suspend()
        assert "acquire node froze" in run.next(Notice).text
        run.fresh_images()
        assert gone([frozen])
        result = run.interrupt()
    assert result["restarts"] == 1
    assert result["frames_lost"] > 4 * 50  # it was given 5 s, in which 50 frames a second fell due


def test_a_replay_goes_on_where_its_source_was_killed(data):
    with running(data / "eit/goemf/P04P-1016.get", "--headless", "--speed", 5) as run:
        run.fresh_images()
        run.node("acquire").kill()
        result = run.result()
    assert result["images_out"] + result["frames_lost"] == result["frames_in"] == 220


def test_children_end_when_their_supervisor_is_killed(tmp_path):
    with running("sim:lungs", "--headless", "--record", tmp_path / "a.mcap") as run:
        run.fresh_images(10)
        children = run.children()
        run.process.kill()
        wait_until(lambda: gone(children))
    assert not rtdyn.read(tmp_path / "a.mcap").info.notes  # it was closed


def test_a_step_of_the_wall_clock_is_announced_and_costs_no_frame(monkeypatch):
    wall, messages = time.time, []

    def step_at_first_image(message):
        messages.append(message)
        if isinstance(message, Images):
            monkeypatch.setattr(time, "time", lambda: wall() - 3600)
        elif isinstance(message, Notice):
            lifetime.stop()

    lifetime = Lifetime()
    settings = rtdyn.Settings.of(headless=True)
    result = Supervisor("sim:lungs", settings, [step_at_first_image]).run(lifetime)
    assert ["-3600 s" in m.text for m in messages if isinstance(m, Notice)] == [True]
    assert result["frames_lost"] == 0 and result["latency_ms"]["p50"] < 1e6
