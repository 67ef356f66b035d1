import msgspec
import numpy as np
import pytest
from scipy.spatial import KDTree

from rtdyn.forward.eeg import anatomy, template


@pytest.fixture(scope="module")
def positions():
    return template.sources()[1]


@pytest.mark.parametrize(
    ("millimetres", "name"),
    [
        ((-38, -18, 63), "left precentral gyrus"),
        ((45, -28, 56), "right postcentral gyrus"),
        ((-52, 14, 14), "left inferior frontal gyrus (opercular)"),
        ((31, -91, 0), "right lateral occipital cortex"),
        ((-4, -56, 42), "left precuneus"),
        ((60, -28, -14), "right middle temporal gyrus"),
        ((17, -7, 14), "deep, nearest to the right"),
    ],
)
def test_known_places_have_their_names(positions, millimetres, name):
    source = np.linalg.norm(1000 * positions - millimetres, axis=1).argmin()
    assert anatomy.regions_of(positions).name_at(source).startswith(name)


def test_regions_take_only_from_their_own_side(positions):
    regions = anatomy.regions_of(positions)
    left = np.char.startswith(regions.names, "left ")
    assert (left == np.char.endswith(regions.keys, "-lh")).all() and left.sum() == 34
    assert (left == (regions.positions[:, 0] < 0)).all()
    assert (left[regions.terms[:, 0]] == (positions[regions.terms[:, 1], 0] < 0)).all()
    np.testing.assert_allclose(regions.power(np.ones(len(positions))), 1, rtol=1e-5)
    with pytest.raises(ValueError, match="that there is not"):
        msgspec.structs.replace(regions, terms=regions.terms + 1)


def test_the_sources_fill_the_cerebrum_alone(positions):
    cortex = anatomy.cortex_of(positions)
    assert KDTree(positions).query(cortex.white[cortex.region >= 0])[0].max() < 0.01
    assert np.linalg.norm(cortex.sample(positions) - cortex.white, axis=1).mean() < 0.003
    cerebellum_and_pons = [[0.025, -0.065, -0.035], [0, -0.06, -0.02], [0, -0.025, -0.035]]
    assert KDTree(positions).query(cerebellum_and_pons)[0].min() > 0.012


def test_the_mri_lies_on_the_cortex(positions):
    drawn = anatomy.anatomy_of(positions)
    inwards = drawn.cortex.white - 0.0015 * drawn.cortex.normals
    outwards = drawn.cortex.white + 0.0025 * drawn.cortex.normals

    def contrast(shift):
        return drawn.mri.at(inwards + shift).mean() - drawn.mri.at(outwards + shift).mean()

    assert all(
        contrast(0) > contrast(shift) for shift in 0.003 * np.vstack([np.eye(3), -np.eye(3)])
    )
