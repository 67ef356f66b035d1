"""Other people's clients, unmodified, take the simulators for the real thing."""

import math

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim, BrainFlowInputParams
from sciopy import EIT_16_32_64_128, EitMeasurementSetup

from rtdyn_firmware_sim.cyton import Cyton
from rtdyn_firmware_sim.sciospec import Sciospec
from tests.drivers import rig
from tests.support import wait_until


@pytest.mark.parametrize(("electrodes", "groups", "rows"), [(16, 1, 1), (16, 4, 1), (32, 2, 2)])
def test_sciopy_reads_what_was_sent(tmp_path, electrodes, groups, rows):
    feed = rig.KnownFeed()
    unit = Sciospec(feed, groups)
    setup = EitMeasurementSetup(
        burst_count=2,
        n_el=electrodes,
        exc_freq=125000,
        framerate=20,
        amplitude=0.001,
        inj_skip=0,
        gain=1,
        adc_range=1,
    )
    if rows > 1:
        setup.exc_freq_max, setup.n_freq = 250000, rows
    with rig.serving(unit, tmp_path, math.inf) as terminal:
        client = EIT_16_32_64_128(electrodes)
        client.connect_device_FS(terminal.path, timeout=0.02)
        client.GetDeviceInfo()
        client.SetMeasurementSetup(setup)
        wait_until(lambda: len(unit.setup.injections) == electrodes)
        client.device.timeout = 1.5  # it takes the first silence for the end of the burst
        got = client.StartStopMeasurement()
        client.disconnect_device()
    drives = [(k, (k + 1) % electrodes) for k in range(electrodes)]
    sent = np.array([feed.potentials(drives, electrodes, 0, frame) for frame in range(2)])
    assert np.array_equal(got, np.stack([sent] * rows, axis=2) if rows > 1 else sent)
    assert (unit.setup.amperes, unit.setup.rate) == (0.001, 20)


@pytest.mark.parametrize("board", [BoardIds.CYTON_BOARD, BoardIds.CYTON_DAISY_BOARD])
def test_brainflow_reads_what_was_sent(tmp_path, board):
    daisy = board == BoardIds.CYTON_DAISY_BOARD
    with rig.serving(Cyton(rig.known_eeg, daisy), tmp_path, speed=5) as terminal:
        parameters = BrainFlowInputParams()
        parameters.serial_port = terminal.path
        BoardShim.disable_board_logger()
        client = BoardShim(board, parameters)
        client.prepare_session()
        try:
            assert client.config_board("x2060110X") == "Success: Channel set for 2$$$"
            client.start_stream()
            wait_until(lambda: client.get_board_data_count() >= 300)
            rows = client.get_board_data()[:, :300]
        finally:
            client.release_session()
    counts = rows[BoardShim.get_eeg_channels(board)].T / 1e6 / rig.VOLTS_PER_COUNT
    packet = np.arange(300) * (1 + daisy)
    sent = rig.known_counts(packet)[:, :8]
    if daisy:
        before, even, odd = (rig.known_counts(packet + k) for k in (-1, 0, 1))
        sent = np.trunc(np.c_[(even + odd)[:, :8], (before + even)[:, 8:]] / 2)
    assert np.array_equal(rows[0], packet % 256)
    assert np.array_equal(np.rint(counts)[daisy:], sent[daisy:])  # a Daisy's first is invalid
    assert rows[BoardShim.get_accel_channels(board), -1] == pytest.approx([0.02, -0.04, 0.998])
