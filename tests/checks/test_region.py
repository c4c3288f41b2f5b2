import numpy as np
import pytest

from chped_jax.checks.region import distance_beyond, distance_to_region

NEGLIGIBLE = 1e-6
REGIONS = {
    "notched": [(44, 0), (44, 15.9), (40, 75), (110.2, 135.6), (125.8, 32.4), (125.8, 0)],
    "level edges": [(0, 0), (0, 10), (4, 10), (4, 5), (10, 5), (10, 0)],
    "padded": [(20, 0), (10, 40), (45, 55), (60, 0), (60, 0), (60, 0)],
}


@pytest.mark.parametrize("corners", REGIONS.values(), ids=REGIONS)
@pytest.mark.parametrize("scatter", [0, NEGLIGIBLE, 10])
def test_the_quick_distance_drops_only_what_is_negligible(corners, scatter):
    random, corners = np.random.default_rng(0), np.array(corners, float)
    along = np.linspace(-1, 2, 301)[:, None, None]  # each edge, its ends, and the line beyond them
    points = (corners + along * (np.roll(corners, -1, axis=0) - corners)).reshape(-1, 2)
    points += scatter * random.normal(size=points.shape)
    arguments = corners[None, :, :, None], points[None, :, 0], points[None, :, 1]
    exact, quick = distance_to_region(*arguments), distance_beyond(NEGLIGIBLE, *arguments)
    is_far = exact > NEGLIGIBLE
    assert 0 < is_far.mean() < 1
    np.testing.assert_array_equal(quick[is_far], exact[is_far])
    assert (quick[~is_far] <= NEGLIGIBLE).all()
