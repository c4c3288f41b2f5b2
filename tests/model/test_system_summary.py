import jax
import numpy as np
import pytest

import chped_jax as chped
from tests.test_display import tables


@pytest.mark.parametrize("case", ["chp192", "town", "ieee14", "power40"])
def test_a_plant_and_each_of_its_parts_is_short(case):
    system = chped.load_case(case)
    assert len(repr(system)) < 400 and len(system._repr_html_()) < 20_000
    assert all(len(repr(part)) < 5000 for part in system if hasattr(part, "_fields"))


def test_a_plant_shows_the_columns_that_it_uses():
    system = chped.load_case("chp4")
    facts, power, _, heat = tables(system._repr_html_())
    assert ["heat_demand", "115"] in facts and ["chp_units", "2 units"] in facts
    assert power == [["unit", "linear", "p_max"], ["Pp1", "50", "150"]] and heat[1][1:] == ["23.4", "2,695.2"]


def test_any_tree_of_a_plants_form_has_a_repr():
    system, seen = chped.load_case("chp4"), []
    jax.eval_shape(lambda traced: seen.append(repr(traced)), system)
    seen += [repr(jax.tree.map(lambda _, x=x: x, system)) for x in (None, 0, "text", object())]
    assert len(seen) == 5 and all(text.startswith("System of chp4\n") for text in seen)
    batch = jax.tree.map(lambda leaf: np.stack([leaf, 2 * leaf]), system)
    assert "2 values, from 200 to 400" in repr(batch) and "2 units, in a batch of [2]" in repr(batch)


def test_a_dispatch_of_1920_units_is_short():
    assert len(repr(chped.Dispatch(*map(np.random.default_rng(0).random, (1040, 480, 480, 400))))) < 600
