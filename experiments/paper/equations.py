"""Where each of the paper's equations is in the code."""

from __future__ import annotations

import importlib

from experiments.paper.markdown import table

# The number, the meaning, and the function as "module:name".
EQUATIONS = (
    ("1", "Total cost", "chped_jax.model.cost:cost"),
    ("2, 3", "A power unit's cost, with valve points", "chped_jax.model.cost:power_cost"),
    ("4", "A boiler's cost", "chped_jax.model.cost:heat_cost"),
    ("5", "A CHP unit's cost", "chped_jax.model.cost:chp_cost"),
    ("6, 8 to 12", "Balances and limits, as a verdict", "chped_jax.checks.verdict:judge_dispatch"),
    ("7", "Transmission loss", "chped_jax.model.losses:transmission_loss"),
    ("13 to 16", "The edges of a CHP region", "chped_jax.model.region:trace_regions"),
    ("17", "Slack power", "chped_jax.objective.slacks:slack_power"),
    ("18", "Slack heat", "chped_jax.objective.slacks:slack_heat"),
    ("19", "Random frequency", "chped_jax.algorithms.bats:random_frequency"),
    ("20, 37", "Velocity, and its limit", "chped_jax.algorithms.bats:next_velocity"),
    ("21, 22", "Flight and local walk", "chped_jax.algorithms.bats:flight_or_walk"),
    ("23", "BA's loudness", "chped_jax.algorithms.bats:loudness_after_acceptance"),
    ("24", "Pulse rate", "chped_jax.algorithms.bats:next_pulse_rate"),
    ("25", "MBA's frequency", "chped_jax.algorithms.bats:next_frequency"),
    ("26, 27", "Top speed", "chped_jax.algorithms.bats:top_speed"),
    ("28", "MBA's loudness", "chped_jax.algorithms.bats:next_loudness"),
    ("29 to 32", "First positions", "chped_jax.algorithms.population:scatter"),
    ("33", "First velocities", "chped_jax.algorithms.bats:first_velocity"),
    ("34", "Fitness", "chped_jax.objective.fitness:quadratic_fitness"),
    ("35", "The slack power's limit", "chped_jax.objective.slacks:allowed_slack_power"),
    ("36", "The slack heat's limit", "chped_jax.objective.slacks:allowed_slack_heat"),
    ("38, 40, 41", "Repair to the limits", "chped_jax.objective.repair:keep_in_box"),
    ("39", "Repair to a CHP region", "chped_jax.model.region:nearest_power_in_region"),
    (
        "42",
        "Scaled time. Equation 43 only divides it by MBA's",
        "experiments.paper.case_section:scaled_seconds",
    ),
)


def equation_table() -> str:
    rows = [[numbers, meaning, _link(place)] for numbers, meaning, place in EQUATIONS]
    rows.append(["Algorithm 1", "Acceptance", _link("chped_jax.algorithms.bats:acceptance")])
    return table(["Equation", "Meaning", "Function"], rows, text_columns=3)


def _link(place: str) -> str:
    """Raises if the function is not there."""
    module, name = place.split(":")
    home = getattr(importlib.import_module(module), name).__module__
    return f"[`{name}`](../{home.replace('.', '/')}.py)"
