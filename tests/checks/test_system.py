"""A System that was built or edited in Python."""

import math
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chped_jax.checks.intervals import allowed_intervals
from chped_jax.checks.polygon import outline, polygon_fault
from chped_jax.checks.system import valid_system
from chped_jax.errors import InputError
from chped_jax.files.cases.read import system_from_document
from chped_jax.files.load import load_case
from chped_jax.model.system import About
from tests.small_plant import G, assert_same, plant


@pytest.mark.parametrize(
    ("group", "field", "value", "message"),
    [
        (
            "power_units",
            "linear",
            [1, math.nan, 1, 1],
            r"power_units\[1\].linear \(unit 'Pp2'\): must be a finite",
        ),
        ("power_units", "ramp_up", [math.nan] * 4, "ramp_up .* must be a finite"),
        ("power_units", "p_min", [99, 0, 0, 0], "is above p_max"),
        ("power_units", "const", [1, 2], "power_units.const: must have one entry for each of the 4 units"),
        ("power_units", "cubic", 0.0, "power_units.cubic: must have one entry"),
        ("power_units", "cubic", np.zeros((4, 2)), r"has the shape \[4, 2\]"),
        ("chp_units", "region", [[[0, 0], [1, 1], [1, 0], [0, 1]]] * 2, "crosses"),
        ("chp_units", "region", [[[0, 0]], []], "must be a rectangular array"),
        ("power_units", "linear", ["1"] * 4, "must be made of numbers"),
        ("power_units", "p_max", [math.inf] * 4, "must be a finite number, not inf"),
        ("power_units", "ramp_down", [-1] * 4, "must be at least 0, not -1"),
        ("power_units", "prohibited_zones", np.ones((4, 1, 3)), r"shaped \[zones, 2\]"),
        ("chp_units", "region", np.empty((2, 0, 2)), "at least 2 different"),
        ("losses", "B0", [0, 0, 2e12, 0, 0, 0], r"losses.B0\[2\]: must be at most 1e\+12"),
        ("losses", "B", np.eye(5), "must be 6 x 6"),
    ],
)
def test_an_edited_system_is_held_to_the_same_rules(group, field, value, message):
    system = load_case("chp7")
    with pytest.raises(InputError, match=message):
        valid_system(system._replace(**{group: getattr(system, group)._replace(**{field: value})}))


def test_an_edited_system_comes_back_as_float64():
    system = load_case("chp7")._replace(about=About())
    units = system.power_units._replace(p_min=[10, 20, 30, 40], p_max=np.float32([75, 125, 175, 250]))
    assert_same(valid_system(system._replace(power_demand=600, power_units=units)), system)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=3, max_size=6))
def test_polygon_verdict_agrees_with_exact_arithmetic(points):
    def turn(a, b, c):
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    def on(a, b, c):
        return turn(a, b, c) == 0 and min(a, b) <= c <= max(a, b)

    points = outline(points)
    n = len(points)
    edges = [(points[i], points[(i + 1) % n]) for i in range(n)]
    touch = any(on(*edges[i], points[k]) for i in range(n) for k in range(n) if (k - i) % n > 1)
    cross = any(
        turn(*e, f[0]) * turn(*e, f[1]) < 0 > turn(*f, e[0]) * turn(*f, e[1]) for e in edges for f in edges
    )
    in_decimals = tuple((40 + 0.1 * p, 0.7 * h) for p, h in points)
    assert (polygon_fault(in_decimals) is None) == (n >= 2 and not touch and not cross)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r": [0.1]}, "network.r: must have one entry for each of the 20 branches"),
        ({"v_min": [1.2] * 14}, r"network.buses\[0\].v_max: v_min \(1.2\) is above"),
        ({"q_min": [0, 0, 0, 99, 0]}, r"chp_units\[0\].q_max \(unit 'Pc1'\): q_min \(99\) is above"),
        ({"tap_min": [0, 1, 1]}, r"network.taps\[0\].min: must be at least 0.001"),
        ({"angle_min": [math.inf] * 20}, "must be a finite number"),
        ({"p_load": np.zeros(14)}, "add up to 0 MW, and cannot be scaled"),
        ({"wiring": None}, "must be a Wiring"),
        ({"slack_bus": 14}, "network.wiring: must place"),
        ({"slack_bus": 13}, "the slack bus 14 has no unit"),
        ({"tap_branch": (7, 7, 8)}, "has more than one"),
        ({"branch_to": (1,) * 20}, "joins a bus to itself"),
    ],
)
def test_an_edited_network_is_held_to_the_same_rules(change, message):
    system = load_case("ieee14")
    if not change.keys() <= set(system.network._fields):
        change = {"wiring": replace(system.network.wiring, **change)}
    with pytest.raises(InputError, match=message):
        valid_system(system._replace(network=system.network._replace(**change)))


def test_one_plant_has_one_set_of_arrays_however_it_was_written():
    system = system_from_document(plant((G, {"prohibited_zones": [[30, 50]]})))
    zones = [[[0, 0], [40, 50], [30, 45]]] * 2
    closed = np.concatenate([system.chp_units.region, system.chp_units.region[:, :1]], 1)
    edited = system._replace(
        power_units=system.power_units._replace(prohibited_zones=zones),
        chp_units=system.chp_units._replace(region=jnp.asarray(closed)),
    )
    assert_same(valid_system(edited), system)


def test_empty_lists_and_none_stand_for_what_is_absent():
    system = load_case("chp7")
    edited = system._replace(
        power_units=system.power_units._replace(prohibited_zones=[[]] * 4),
        losses=system.losses._replace(B0=None),
    )
    assert_same(valid_system(edited), system)


def test_a_ramp_that_misses_a_limit_by_rounding_alone_reaches_it():
    unit = {"p_min": 0.8, "p_previous": 0.7, "ramp_up": 0.1}
    assert list(allowed_intervals(system_from_document(plant((G, unit))).power_units)) == [[(0.8, 0.8)]] * 2
