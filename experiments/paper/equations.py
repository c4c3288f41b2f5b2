"""Where each of the paper's equations is in the code."""

from __future__ import annotations

import importlib

from experiments.paper.markdown import table

# The number, the meaning, and functions as "module:name".
EQUATIONS = (
    ("1", "Total cost", "chped_jax.model.cost:cost"),
    ("2, 3", "A power unit's cost, with valve points", "chped_jax.model.cost:power_cost"),
    ("4", "A boiler's cost", "chped_jax.model.cost:heat_cost"),
    ("5", "A CHP unit's cost", "chped_jax.model.cost:chp_cost"),
    ("6, 8 to 12", "Balances and limits, as a verdict", "chped_jax.checks.verdict:check"),
    ("7", "Transmission loss", "chped_jax.model.losses:transmission_loss"),
    ("13 to 16", "The edges of a CHP region", "chped_jax.model.region:trace_regions"),
    (
        "17",
        "Slack power",
        "chped_jax.objective.repair:_slack_power",
        "chped_jax.model.losses:slack_power_with_losses",
    ),
    ("18", "Slack heat", "chped_jax.objective.repair:_slack_heat"),
    ("19", "Random frequency", "chped_jax.algorithms.bats:_random_frequency"),
    (
        "20 to 23, 37",
        "Flight, local walk, BA's loudness, velocity limit; Algorithm 1",
        "chped_jax.algorithms.bats:step",
    ),
    ("24", "Pulse rate", "chped_jax.algorithms.bats:_pulse_rate"),
    ("25, 28", "MBA's frequency and loudness", "chped_jax.algorithms.bats:_emit"),
    ("26, 27", "Top speed", "chped_jax.algorithms.bats:_top_speed"),
    ("29 to 32", "First positions", "chped_jax.algorithms.population:scatter"),
    ("33", "First velocities", "chped_jax.algorithms.bats:init"),
    ("34", "Fitness", "chped_jax.objective.repair:penalised_cost"),
    ("35", "The slack power's limit", "chped_jax.objective.repair:_allowed_slack_power"),
    ("36", "The slack heat's limit", "chped_jax.objective.repair:balance"),
    ("38, 40, 41", "Repair to the limits", "chped_jax.objective.repair:keep_in_box"),
    ("39", "Repair to a CHP region", "chped_jax.model.region:nearest_power_in_region"),
    (
        "42",
        "Scaled time. Equation 43 only divides it by MBA's",
        "experiments.paper.case_section:scaled_seconds",
    ),
)


def equation_table() -> str:
    rows = [[numbers, meaning, ", ".join(map(_link, places))] for numbers, meaning, *places in EQUATIONS]
    return table(["Equation", "Meaning", "Function"], rows, text_columns=3)


def _link(place: str) -> str:
    """Raises if the function is not there."""
    module, name = place.split(":")
    home = getattr(importlib.import_module(module), name).__module__
    return f"[`{name}`](../{home.replace('.', '/')}.py)"
