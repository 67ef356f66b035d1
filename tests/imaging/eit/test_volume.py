"""Several rings, the interslice prior, and users' meshes."""

import meshio
import numpy as np
import pytest

import rtdyn
from rtdyn.formats.geometry.mesh_file import read_mesh
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import Mesh, Rings, electrode_centres, mesh_body
from rtdyn.forward.eit.models import volume_sensitivity
from rtdyn.inverse.priors import interslice_prior
from rtdyn.stream.messages import as_pairs
from rtdyn_firmware_sim.phantom import eit_phantom
from rtdyn_firmware_sim.scenes import spiral_centre
from tests.inverse.brute import posterior_mean, relative_error

PAIRS = rtdyn.ring_pattern(16)
INFO = rtdyn.StreamInfo(modality="eit", rate_hz=10, pairs=as_pairs(PAIRS), electrodes=16)


def cylinder(order="planar", size=0.2):
    rings = Rings(16, 2, 0.4, order)
    return rings.mesh(mesh_body(disc(), belt_turns(8), size=size), rings.levels(0.12))


def insulator(mesh, centre):
    """The empty tank, and then the tank with a ball in it."""
    model, inside = ElectrodeModel(mesh), np.linalg.norm(mesh.centres - centre, axis=1) < 0.18
    frames = [model.solve(1 - drop * inside).voltages(PAIRS) for drop in (0, 0.5)]
    return rtdyn.ArrayRecording(INFO, np.repeat(frames, 8, axis=0))


def centroid(volume, series):
    bright = volume > np.nanmax(volume) / 2
    z, y, x = np.meshgrid(series.z, series.y, series.x, indexing="ij")
    return np.array([axis[bright].mean() for axis in (x, y, z)])


def save(path, mesh, numbers=None):
    """As Gmsh's physical groups, as named sets, or as cell data, by the extension."""
    numbers = numbers or range(1, len(mesh.electrodes) + 1)
    labels = np.repeat(numbers, [len(faces) for faces in mesh.electrodes])
    data, none = [labels, np.zeros(len(mesh.elements), int)], np.empty(0, int)
    marks = {
        ".vtu": {"cell_data": {"electrode": data}},
        ".inp": {"cell_sets": {f"E{n}": [np.flatnonzero(labels == n), none] for n in numbers}},
        ".msh": {
            "cell_data": {"gmsh:physical": [labels + 40, data[1]], "gmsh:geometrical": data},
            "field_data": {f"electrode_{n}": np.array([n + 40, 2]) for n in numbers},
        },
    }[path.suffix]
    cells = [("triangle", np.vstack(mesh.electrodes)), ("tetra", mesh.elements)]
    meshio.Mesh(mesh.nodes, cells, **marks).write(path, "gmsh22" if path.suffix == ".msh" else None)
    return path


def test_the_4d_solver_is_equations_5_to_12():
    rng = np.random.default_rng(0)
    jacobian, data = rng.normal(size=(7, 18)), rng.normal(size=(7, 7))
    columns, slices = rng.integers(0, 4, 18) * 10, rng.integers(0, 5, 18)
    root = np.diag(np.diag(jacobian.T @ jacobian) ** -0.25)
    links = 0.7 ** np.abs(slices[:, None] - slices) * (columns[:, None] == columns)
    expected = posterior_mean([jacobian] * 7, data, 0.2, 0.8, np.arange(7), root @ links @ root)[3]
    prior = interslice_prior(np.diag(root) ** 2, columns, slices, 0.7)
    assert prior.nnz == np.count_nonzero(links)
    for dtype, tolerance in ((np.float64, 1e-8), (np.float32, 1e-4)):
        solver = rtdyn.TemporalSolver(jacobian, 3, 0.8, 0.2, prior, dtype=dtype)
        assert relative_error(solver.solve(data)[3], expected) < tolerance


@pytest.mark.parametrize(
    ("order", "heights", "degrees"),
    [
        ("planar", [0.2, 0.2, 0.2, 0.2], [0, 45, 90, 135]),
        ("zigzag", [0.2, -0.2, 0.2, -0.2], [0, 0, 45, 45]),
        ("square", [0.2, -0.2, -0.2, 0.2], [0, 0, 45, 45]),
    ],
)
def test_electrodes_are_numbered_as_documented(order, heights, degrees):
    x, y, z = electrode_centres(cylinder(order))[:4].T
    assert z == pytest.approx(heights) and np.degrees(np.arctan2(x, y)) == pytest.approx(
        degrees, abs=1
    )


def test_cells_share_out_the_whole_body():
    mesh = cylinder()
    cells = volume_sensitivity(mesh, PAIRS, np.linspace(-0.4, 0.4, 5))
    by_element = ElectrodeModel(mesh).solve().jacobian(PAIRS)
    assert cells["areas"].sum() == pytest.approx(mesh.volumes.sum())
    assert relative_error(cells["jacobian"].sum(axis=1), by_element.sum(axis=1)) < 1e-10


@pytest.mark.slow
def test_the_spiralling_sphere_is_followed_in_three_dimensions():
    values = {"body": "disc", "grid": 16}
    phantom = eit_phantom("spiral", rtdyn.Settings.of(noise=1e-5, **values))
    series = rtdyn.reconstruct(
        rtdyn.ArrayRecording(phantom.info, phantom.frames(0, 180).data), **values
    )
    assert series.voxels.shape == (180, 9, 16, 16)
    np.testing.assert_array_equal(series.images, series.voxels[:, 4])
    for frame in (33, 100, 167):
        error = centroid(-series.voxels[frame], series) - spiral_centre(disc(), frame / 200)
        assert np.abs(error).max() < 0.12


def test_a_users_mesh_in_millimetres_finds_a_ball(tmp_path):
    def tapered(mesh):
        return mesh.nodes * (1 - 0.4 * mesh.nodes[:, 2:] * [1, 1, 0])

    fine, coarse = cylinder("square", 0.1), cylinder("square")
    recording = insulator(Mesh(tapered(fine), fine.elements, fine.electrodes), [-0.4, 0.3, -0.15])
    own = Mesh(150 * tapered(coarse) + [20, -300, 900], coarse.elements, coarse.electrodes)
    path = save(tmp_path / "body.msh", own)
    series = rtdyn.reconstruct(recording, mesh=path, grid=16, method="4d")
    assert centroid(series.voxels[-1], series) == pytest.approx([-0.4, 0.3, -0.15], abs=0.1)
    unlinked = rtdyn.reconstruct(recording, mesh=path, grid=16, method="4d", eta=0)
    steps = [
        np.nanstd(np.diff(v, axis=0)) / np.nanstd(v)
        for v in (series.voxels[-1], unlinked.voxels[-1])
    ]
    assert steps[0] < steps[1]
    shown = np.isfinite(series.voxels[-1]).sum(axis=(1, 2))
    assert shown[-1] < shown[4]
    with pytest.raises(rtdyn.RtdynError, match="Leave out --body"):
        rtdyn.reconstruct(recording, mesh=path, body="disc")


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".inp"])
def test_electrodes_are_read_in_order_of_their_numbers(tmp_path, suffix):
    mesh = cylinder(size=0.5)
    found = read_mesh(save(tmp_path / f"body{suffix}", mesh, range(16, 0, -1)))
    np.testing.assert_allclose(electrode_centres(found), electrode_centres(mesh)[::-1], atol=1e-9)


def test_a_bad_mesh_is_refused(tmp_path, capsys):
    mesh, path = cylinder(size=0.5), tmp_path / "body.vtu"

    def refused(words):
        with pytest.raises(rtdyn.RtdynError, match=words):
            read_mesh(path)

    refused("There is no file")
    save(path, mesh, [*range(1, 16), 17])
    refused("no electrode 16")
    save(path, Mesh(mesh.nodes, mesh.elements, (mesh.elements[600:601, 1:],)))
    refused("electrode 1 is not made of triangles of the body's surface")
    twice = np.vstack([mesh.elements, mesh.elements + len(mesh.nodes)])
    save(path, Mesh(np.vstack([mesh.nodes] * 2), twice, mesh.electrodes))
    refused("2 pieces")
    meshio.Mesh(mesh.nodes, [("tetra", mesh.elements)]).write(path)
    refused("marks no electrodes")
    path.write_bytes(path.read_bytes()[:500])
    refused("damaged")
    assert not capsys.readouterr().out
