import numpy as np
import pytest

from rtdyn import RtdynError
from rtdyn.formats.projections import read_rays
from rtdyn.shapes.radon import admittivity, invert_abel, invert_radon, smoothed, smoothed_to_noise
from tests.support import refusal, rtdyn_cli, rtdyn_json


def chord(radius, miss):
    return 2 * np.sqrt(np.maximum(radius**2 - miss**2, 0))


def rings(p):
    """The paper's rays through T = 0.5, 2 and 1, and 1/T."""
    values = chord(1, p) - 0.5 * chord(0.7, p) + 1.5 * chord(0.3, p)
    return values, np.select([p < 0.3, p < 0.7], [2, 0.5], 1)


def spot(count=30):
    """T = 4 within 0.3 of (0.4, 0.2), and 1 elsewhere."""
    p, angles = (2 * np.arange(count) + 1) / count - 1, np.pi * np.arange(count) / count
    miss = p - (0.4 * np.cos(angles) + 0.2 * np.sin(angles))[:, None]
    return p, angles, chord(1, p) - 0.75 * chord(0.3, miss)


def test_abel_converges_to_the_closed_form():
    def error(n):  # w = 1 + r²
        p = np.arange(n) / n
        half = np.sqrt(1 - p**2)
        found = invert_abel(p, 2 * half * (1 + p**2) + 2 * half**3 / 3).resistivity
        return np.abs(found - 1 - p**2).mean()

    errors = np.array([error(n) for n in (20, 80, 320)])
    assert errors[-1] < 2e-4 and np.all(errors[:-1] / errors[1:] > 6)


def test_the_error_falls_with_splines_and_again_with_projection():
    rng, p = np.random.default_rng(0), (np.arange(50) + 0.5) / 50
    clean, w = rings(p)
    errors = []
    for noisy in clean + rng.normal(0, 0.02, (20, 50)):
        smooth = invert_abel(p, noisy, noise=0.02, known=(0.5, 1, 2))
        found = invert_abel(p, noisy).resistivity, smooth.resistivity, 1 / smooth.admittivity
        errors.append(np.abs(found - w).mean(axis=1))
    plain, splines, projected = np.mean(errors, axis=0)
    assert plain > splines > projected


def test_a_pass_is_the_cubic_spline_of_the_values():
    from scipy.interpolate import BSpline

    values, places = np.random.default_rng(1).normal(size=12), np.arange(12.0)
    spline = BSpline(np.arange(-2.0, 14), values, 3)
    np.testing.assert_allclose(smoothed(values, places)[1:-1], spline(places[1:-1]))


def test_smoothing_stops_when_the_residual_reaches_the_noise():
    p = np.linspace(0, 0.98, 200)
    noisy = chord(1, p) * (1 + p**2) + np.random.default_rng(2).normal(0, 0.01, 200)
    result, passes = smoothed_to_noise(noisy, p, 0.01)
    assert passes > 1 and 0.01 <= np.sqrt(np.mean((result - noisy) ** 2)) < 0.0105


def test_the_criteria_differ_between_values_of_different_scale():
    w = 1 / np.array([1.2, 4.0, 9.0, -5.0])
    assert admittivity(w, (1, 10), "absolute").tolist() == [1, 1, 10, 10]
    assert admittivity(w, (1, 10), "relative").tolist() == [1, 10, 10, 10]
    assert np.isnan(admittivity(w, (), "absolute")[-1])


@pytest.mark.parametrize("method", ["collocation", "averaging"])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_an_off_centre_spot_is_found_where_it_is(method, noise):
    p, angles, values = spot()
    values += np.random.default_rng(3).normal(0, noise, values.shape)
    found = invert_radon(p, angles, values, method=method, known=(1, 4), noise=noise)
    x, y = np.meshgrid(found.x, -found.x)
    wanted = np.where(np.hypot(x - 0.4, y - 0.2) < 0.3, 4, 1)
    assert np.mean((found.admittivity == wanted)[np.hypot(x, y) < 1]) > 0.96
    assert (
        np.hypot(x[found.admittivity == 4].mean() - 0.4, y[found.admittivity == 4].mean() - 0.2)
        < 0.03
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"offsets": 2 * spot()[0]}, "outside the disc"),
        ({"angles": np.radians(spot()[1])}, "degrees or radians"),
        ({"values": spot()[2] * np.nan}, "not finite"),
        ({"values": spot()[2][1:]}, "shape"),
        ({"known": (1, 0)}, "positive"),
        ({"noise": -1}, "standard deviation"),
        ({"grid": 10**6}, "pixels a side"),
    ],
)
def test_bad_rays_are_refused(change, words):
    with pytest.raises(RtdynError, match=words):
        invert_radon(**dict(zip(("offsets", "angles", "values"), spot(), strict=True)) | change)


def test_rays_are_read_in_any_order(tmp_path):
    path = tmp_path / "rays.csv"
    path.write_text("value;angle (rad);offset\n4;1,5;0,5\n1;0;-0,5\n3;1,5;-0,5\n2;0;0,5\n")
    rays = read_rays(path)
    assert rays.values.tolist() == [[1, 2], [3, 4]] and rays.angles.tolist() == [0, 1.5]
    path.write_text("offset,angle,value\n0,0,1\n0.5,0,1\n0,90,1\n")
    with pytest.raises(RtdynError, match="exactly once"):
        read_rays(path)


def test_the_command_inverts_tables_in_the_users_unit(tmp_path):
    table, out = tmp_path / "rays.csv", tmp_path / "out.npz"
    p = (np.arange(50) + 0.5) / 50
    np.savetxt(table, 12 * np.column_stack([p, rings(p)[0]]), delimiter=",")
    assert "radius" in refusal("radon", table, "-o", out) and not out.exists()
    known = ("--known", 0.5, "--known", 1, "--known", 2)
    assert rtdyn_json("radon", table, "-o", out, "--radius", 12, *known)["method"] == "abel"
    assert np.mean(np.load(out)["admittivity"] == 1 / rings(p)[1]) > 0.95
    p, angles, values = spot()
    columns = [part.ravel() for part in (*np.meshgrid(p, np.degrees(angles)), values)]
    np.savetxt(table, np.column_stack(columns), header="offset angle value", comments="")
    rtdyn_cli("radon", table, "-o", tmp_path / "out.png")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
