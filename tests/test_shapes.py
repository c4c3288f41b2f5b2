"""The shapes in the pure core's signatures are true: tracing it with every annotation enforced passes."""

import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import jax, jaxtyping, numpy as np, pytest
parts = "kernels model objective algorithms".split()
parts += [f"solvers.period.{name}" for name in ("candidate", "nodes", "prices", "response", "segments")]
jaxtyping.install_import_hook([f"chped_jax.{part}" for part in parts], "beartype.beartype")
import chped_jax as chped
from chped_jax.kernels.sums import times
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.solvers.period.evaluator import nodes_at
from chped_jax.solvers.period.nodes import evaluate_nodes
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.problem import make_problem
from chped_jax.solvers.period.variants import demands_of
from chped_jax.sweeps.tile import search_tile, settle_tile, tile_arguments
from tests.sweeps.test_export import plan_for

with pytest.raises(jaxtyping.TypeCheckError):
    jax.eval_shape(times, np.ones((2, 3), "float32"), np.ones((4, 5), "float32"))
jax.config.update("jax_enable_x64", True)
jobs = np.arange(16)
for case, algorithm in ("chp7", "mba"), ("chp7", "mba-plus"), ("ieee14", "mba-plus"):
    plan = plan_for(case, algorithm)
    shared, rows = tile_arguments(plan, jobs)
    best, _ = jax.eval_shape(search_tile(plan.algorithm, plan.budget), *shared, *rows)
jax.eval_shape(settle_tile(), plan.system, plan.inputs(jobs), best)
limited = with_fuel_in_costs(chped.load_case("eed6")._replace(emission_limit=1.0))
for plant in chped.load_case("chp7"), limited:
    problem, demands = make_problem([plant]), demands_of(plant, np.zeros((5, 2)))
    nodes = nodes_at(demands, problem.box[0], problem.box[0, 0, 0], demands, StoppingRule(0, 0, 0))
    jax.eval_shape(evaluate_nodes, problem, nodes)
"""


@pytest.mark.slow
def test_the_annotated_shapes_hold():
    done = subprocess.run(
        [sys.executable, "-Bc", PROGRAM], capture_output=True, text=True, cwd=Path(__file__).parents[1]
    )
    assert done.returncode == 0, done.stderr[-3000:]
