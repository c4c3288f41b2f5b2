"""A plant with one entry of each kind, for tests of files to edit."""

import copy
import tomllib

import jax
import numpy as np

PLANT_TOML = """\
format = 1
name = "Süd"
power_demand = 200
heat_demand = 50.5

[[power_units]]
name = "G"
count = 2
const = 10
linear = 2.1
quadratic = 0.01
p_min = 20
p_max = 100

[[chp_units]]
name = "north"
const = 5
p_linear = 3
p_quadratic = 0.02
h_linear = 1
h_quadratic = 0.03
cross = 0.01
region = [[10, 0], [10, 40], [50, 60], [60, 0]]

[[heat_units]]
const = 0
linear = 4
quadratic = 0
h_min = 0
h_max = 80
"""
ABSENT = object()
G, CHP, BOILER = ("power_units", 0), ("chp_units", 0), ("heat_units", 0)
SQUARE = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]


def plant(*edits):
    """The plant above with each (table's path, new values) applied."""
    document = tomllib.loads(PLANT_TOML)
    for path, values in edits:
        table = document
        for step in path:
            table = table[step]
        table.update(copy.deepcopy({key: value for key, value in values.items() if value is not ABSENT}))
        for key in [key for key, value in values.items() if value is ABSENT]:
            del table[key]
    return document


def assert_same(system, other):
    assert jax.tree.structure(system) == jax.tree.structure(other)
    for leaf, other_leaf in zip(jax.tree.leaves(system), jax.tree.leaves(other), strict=True):
        assert type(leaf) is np.ndarray and leaf.dtype == np.float64
        np.testing.assert_array_equal(leaf, other_leaf, strict=True)
