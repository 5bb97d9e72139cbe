"""The prices of scarce room that the learner's network reads."""

import jax.numpy as jnp
import numpy as np
import pytest

from cculp_gym.policies.relative.market import Demand, Supply, cleared_market
from cculp_gym.policies.relative.reading import evenly_spaced, shares_of

AMPLE = 1e4
# The second type saves 10 on each box of the first kind of goods, and 2 on the other kind.
SAVED = jnp.array([10.0, 2.0])


def market(scarce_boxes, times=1.0):
    """Each kind of goods fills ten boxes."""
    costs = jnp.stack([SAVED, 0 * SAVED])[None]
    demand = Demand(costs, boxes=jnp.ones((2, 2)), copies=times * jnp.full(2, 10.0))
    by_type = times * jnp.array([AMPLE, scarce_boxes])
    return cleared_market(demand, Supply(by_type, times * jnp.array([AMPLE]), jnp.zeros(1)))


@pytest.mark.parametrize(("boxes", "saving_of_the_last"), [(5, 10), (15, 2)])
def test_a_scarce_type_costs_what_it_saves_the_last_goods_that_get_it(boxes, saving_of_the_last):
    found = market(boxes)
    assert found.type_price[1] == pytest.approx(saving_of_the_last, rel=0.25)
    assert found.type_price[0] < 0.01
    assert found.poured.sum() == pytest.approx(20)


def test_a_type_that_suffices_costs_nothing():
    found = market(40)
    assert found.rent.max() < 0.01
    assert found.poured[0, 1] == pytest.approx(20, rel=1e-3)


def test_nothing_is_poured_into_a_type_that_has_run_out_and_its_scraps_are_free():
    found = market(0)
    assert found.poured[0, 1] < 1e-3
    assert found.type_price[1] == 0
    assert found.mean_cost == pytest.approx(6, rel=1e-3)


def test_a_day_of_a_hundred_times_the_size_has_the_same_prices():
    np.testing.assert_allclose(market(15, times=100).rent, market(15).rent, rtol=1e-3)


def test_a_scarce_zone_is_priced_and_its_hire_counts_toward_that():
    demand = Demand(jnp.stack([SAVED, 0 * SAVED])[:, None], jnp.ones((1, 2)), jnp.full(2, 10.0))
    supply = Supply(jnp.array([AMPLE]), jnp.array([AMPLE, 5]), hire=jnp.array([0, 4.0]))
    found = cleared_market(demand, supply)
    assert found.rent[1, 0] == pytest.approx(10, rel=0.25)
    assert found.rent[1, 0] - found.zone_price[1] == pytest.approx(4, abs=0.01)


def test_each_of_few_skus_counts_the_same_in_the_sample():
    picks = evenly_spaced(0, jnp.int32(31))
    np.testing.assert_allclose(np.bincount(picks, shares_of(picks)), 1 / 31, rtol=1e-5)
