"""No level is guaranteed with a bound below its error, wherever a narrow feature lies."""

import pytest
from certify.bound import narrow

pytestmark = pytest.mark.filterwarnings("ignore:a jump in the diffusion")


@pytest.mark.parametrize("kind", narrow.KINDS)
def test_random_features_in_2d(kind):
    for seed, family in enumerate(("BDM", "RT")):
        assert (narrow.ratios(kind, seed, 2, levels=2, family=family) <= 1).all()


@pytest.mark.parametrize("kind", [narrow.disc, narrow.strip])
def test_random_features_in_3d(kind):
    assert (narrow.ratios(kind, 0, 3, levels=1) <= 1).all()
