import numpy as np

from rtdyn.forward.eeg import template
from rtdyn.forward.eeg.bem import transfer_matrix
from rtdyn.forward.eeg.sphere import Shells, lead_field
from rtdyn.forward.eeg.surfaces import MIDDLE, Surface, even_sphere
from scripts.experiments.eeg_peer import bem_gain

DIPOLES = np.array([[-0.04, -0.03, 0.03], [0.02, 0.03, 0.01], [0.01, -0.05, 0.0]])


def test_concentric_spheres_converge_to_the_series():
    """The error falls with the square of the edges, so two meshes tell the limit."""
    shells = Shells(radii=(0.87, 0.92, 1.0), conductivities=(0.3, 0.01, 0.4))
    electrodes = even_sphere(50)[0]

    def gain(vertices):
        rays, faces = even_sphere(vertices)
        head = [Surface(MIDDLE + shells.radius * part * rays, faces) for part in shells.radii[::-1]]
        transfer = transfer_matrix(head, shells.conductivities[::-1])
        return template.at_electrodes(head, transfer, MIDDLE + electrodes, MIDDLE + DIPOLES)

    limit = 2 * gain(400) - gain(200)
    exact = lead_field(electrodes, DIPOLES, shells).transpose(0, 2, 1)
    limit, exact = limit - limit.mean(axis=0), exact - exact.mean(axis=0)
    assert np.linalg.norm(limit - exact) < 0.05 * np.linalg.norm(exact)


def test_the_templates_surfaces_give_the_lead_field_of_mne():
    head = template.layers(80)  # MNE needs a minute for the real number
    electrodes = head[0].vertices[head[0].faces[::5]].transpose(0, 2, 1) @ [0.5, 0.3, 0.2]
    transfer = transfer_matrix(head, template.CONDUCTIVITIES)
    ours = template.at_electrodes(head, transfer, electrodes, MIDDLE + DIPOLES)
    theirs = bem_gain(head, template.CONDUCTIVITIES, electrodes, MIDDLE + DIPOLES)
    np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max())


def test_the_layers_are_nested_and_hold_the_sources():
    scalp, outer, inner = (np.linalg.norm(s.vertices - MIDDLE, axis=1) for s in template.layers())
    assert (scalp - outer).min() > 0.002 and (outer - inner).min() > 0.002
    rays = template.sources()[1] - MIDDLE
    reach = np.linalg.norm(template.layers()[2].towards(rays) - MIDDLE, axis=1)
    assert (reach - np.linalg.norm(rays, axis=1)).min() > 0.005
