import numpy as np
import pytest
from scipy.io import savemat
from skimage.transform import radon

from rtdyn.errors import RtdynError
from rtdyn.formats.projections import read_scan
from rtdyn.forward.rays import ellipse_image, moving_object, phantom_scan, ray_coupling
from rtdyn.imaging.ct import solve_ct
from tests.inverse.brute import relative_error
from tests.support import refusal, rtdyn_json


def along_rays(function, angle, positions, points):
    """Line integrals inside the unit disc, by the midpoint rule."""
    half = np.sqrt(1 - positions**2)[:, None]
    t = half * ((2 * np.arange(points) + 1) / points - 1)
    s, cos, sin = positions[:, None], np.cos(angle), np.sin(angle)
    return (function(s * cos - t * sin, s * sin + t * cos) * 2 * half).mean(axis=1)


@pytest.mark.parametrize("turn", [0, 1e-5, 0.4, np.pi / 2, 2.5, np.pi, 5])
def test_the_coupling_is_a_line_integral_of_a_smeared_hat(turn):
    positions = np.linspace(-1, 1, 7)
    columns = [
        along_rays(lambda x, _, hat=hat: np.interp(x, positions, hat), turn, positions, 100_000)
        for hat in np.eye(7)
    ]
    assert relative_error(ray_coupling(turn, 7), np.transpose(columns)) < 1e-8


def test_it_is_the_papers_algorithm_at_uneven_angles_and_times():
    rng = np.random.default_rng(0)
    degrees, times = np.array([0, 100, 35, 250, 160.0]), np.array([0, 1, 1.5, 4, 5])
    sinogram, angles, positions = (
        rng.normal(size=(5, 7)),
        np.radians(degrees),
        np.linspace(-1, 1, 7),
    )
    d = np.diff(np.eye(5), axis=0) / np.diff(times)[:, None]
    r = np.eye(5) - d.T @ np.linalg.inv(d @ d.T + (0.3 / 0.7) ** 2 * np.eye(4)) @ d

    def smeared(values, angle):
        return lambda x, y: np.interp(x * np.cos(angle) + y * np.sin(angle), positions, values)

    def block(i, j):
        seen = [
            along_rays(smeared(hat, angles[j]), angles[i], positions, 2000) for hat in np.eye(7)
        ]
        return r[i, j] * np.transpose(seen)

    system = np.block([[block(i, j) for j in range(5)] for i in range(5)]) + 0.3**2 * np.eye(35)
    u = np.linalg.solve(system, sinogram.ravel()).reshape(5, 7)
    x, y = np.meshgrid(np.linspace(-1, 1, 12), np.linspace(1, -1, 12))
    parts = [smeared(*view)(x, y) * (np.hypot(x, y) <= 1) for view in zip(u, angles, strict=True)]
    found = solve_ct(sinogram, degrees, 0.3, 0.7, times, grid=12)
    assert relative_error(found, np.tensordot(r, parts, 1)) < 1e-4


def test_a_sinogram_of_scikit_image_comes_back_the_right_way_up():
    image, degrees = ellipse_image(moving_object("jump", 0), 121), np.arange(0, 180, 5.0)
    found = solve_ct(radon(image, degrees).T / 60, degrees, grid=121, detectors=41)[18]
    assert np.sqrt(np.mean((found - image) ** 2)) < 0.15
    exact = phantom_scan("jump", 36, 121)[0][:18]
    assert np.abs(exact - radon(image, 10.0 * np.arange(18)).T / 60).mean() < 0.01


def test_every_kind_of_file_gives_the_same_scan(tmp_path):
    sinogram, angles = phantom_scan("grow", 9, 7)
    np.savez(tmp_path / "a.npz", sinogram=sinogram, angles=angles)
    savemat(tmp_path / "a.mat", {"sinogram": sinogram, "theta": angles})
    np.save(tmp_path / "a.npy", sinogram)
    np.savetxt(tmp_path / "bare.csv", sinogram, delimiter=",")
    np.savetxt(tmp_path / "angles.txt", angles)
    header = "angle (rad)," + ",".join(f"d{n}" for n in range(7))
    table = np.column_stack([np.radians(angles), sinogram])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=header, comments="")
    for names in ["a.npz"], ["a.mat"], ["a.csv"], ["a.npy", "angles.txt"], ["bare.csv", "a.npz"]:
        scan = read_scan(*(tmp_path / name for name in names))
        np.testing.assert_allclose(scan.sinogram, sinogram)
        np.testing.assert_allclose(scan.angles, angles)
    with pytest.raises(RtdynError, match="states no angles"):
        read_scan(tmp_path / "a.npy")


def test_the_command_shows_the_jump(tmp_path):
    sinogram, angles = phantom_scan("jump", 41, 31)
    scan, output = tmp_path / "scan.npz", tmp_path / "out.npz"
    np.savez(scan, sinogram=sinogram, angles=angles)
    assert rtdyn_json("ct", scan, "-o", output, "--grid", 41)["steps"] == 41
    with np.load(output) as saved:
        row = np.abs(saved["y"] + 0.3).argmin()
        left, right = (
            saved["images"][:, row, np.abs(saved["x"] - x).argmin()] for x in (-0.25, 0.25)
        )
    assert [left[0], right[0], left[-1], right[-1]] == pytest.approx([1, 2, 2, 1], abs=0.2)
    assert "being read" in refusal("ct", scan, "-o", scan)


@pytest.mark.parametrize(
    ("shape", "angles", "words"),
    [
        ((9, 20), np.arange(20) * 9, "Transpose"),
        ((9, 20), np.linspace(0, np.pi, 9), "radians"),
        ((180, 256), np.arange(180), "--detectors 91"),
    ],
)
def test_bad_scans_are_refused(shape, angles, words):
    with pytest.raises(RtdynError, match=words):
        solve_ct(np.ones(shape), angles)
