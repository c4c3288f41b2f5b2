"""Both power flows, the model's and `check`'s, against PYPOWER and the paper."""

import jax
import numpy as np
import pytest
from pypower import api as pypower

import chped_jax as chped
from chped_jax.checks import flow_methods
from chped_jax.checks import power_flow as checked_flow
from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.kernels.staging import StageFlag
from chped_jax.model.network.power_flow import flows_near, reference_flow
from experiments.pypower_cases import as_matpower, case14_under, random_controls, solved
from tests.paper_tables import TABLE_A13_BA, TABLE_A13_MBA

pytestmark = pytest.mark.usefixtures("x64")

power_flow = jax.jit(chped.power_flow)


@pytest.fixture(scope="module")
def ieee14():
    return chped.load_case("ieee14")


def awkward_case():
    """Bus numbers with gaps, a phase shift, a line out, an isolated bus, two units on one bus and one off."""
    case = {key: np.array(value, float) for key, value in pypower.case14().items()}
    case["bus"] = np.vstack([case["bus"], [15, 4, 50, 5, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9]])
    case["bus"][4, 4], case["bus"][0, 8] = 3, 10
    case["branch"] = np.vstack([case["branch"], case["branch"][[0, 19]]])
    case["branch"][[7, 2], 9], case["branch"][5, 10], case["branch"][-1, 1] = (-6, 2), 0, 15
    case["branch"][:, 5] = 0
    case["gen"], case["gencost"] = (case[table][[0, 1, 1, 2, 3, 4]] for table in ("gen", "gencost"))
    case["gen"][2, 1:5], case["gen"][5, 7] = (12, 0, 15, -5), 0
    for table, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1])):
        case[table][:, columns] = 200 - 7 * case[table][:, columns]
    return case | {"baseMVA": 100.0, "version": "2"}


@pytest.mark.parametrize(
    "make", [pypower.case14, pypower.case30, pypower.case57, pypower.case118, awkward_case]
)
def test_voltages_agree_with_pypower(make, tmp_path):
    (tmp_path / "case.m").write_text(as_matpower(make()))
    system, theirs = chped.load_case(tmp_path / "case.m"), solved(make())
    bus, gen = theirs["bus"][theirs["bus"][:, 1] != 4], theirs["gen"][theirs["gen"][:, 7] > 0]
    dispatch = valid_dispatch({"power": gen[:, 1], "voltage": gen[:, 5]}, system)
    flow, verdict = power_flow(system, dispatch), chped.check(system, dispatch)
    assert flow.converged
    branch = theirs["branch"][(theirs["branch"][:, 10] > 0) & np.isin(theirs["branch"][:, 1], bus[:, 0])]
    for ours in (flow, verdict.network):
        phasors = ours.voltage * np.exp(1j * np.radians(ours.angle))
        np.testing.assert_allclose(phasors, bus[:, 7] * np.exp(1j * np.radians(bus[:, 8])), atol=1e-8, rtol=0)
        np.testing.assert_allclose(
            ours.loading, np.hypot(branch[:, [13, 15]], branch[:, [14, 16]]).max(1), atol=1e-6
        )
    np.testing.assert_allclose(verdict.network.reactive, gen[:, 2], atol=1e-6)
    assert abs(verdict.power_imbalance) < 1e-6


def test_random_controls_agree_with_pypower_one_by_one_and_as_a_population(ieee14):
    dispatches = random_controls(ieee14, 24, seed=0)
    theirs = [solved(case14_under(jax.tree.map(lambda x, i=i: x[i], dispatches)))["bus"] for i in range(24)]
    theirs = np.array(theirs)
    exact = jax.jit(jax.vmap(chped.power_flow, (None, 0)))(ieee14, dispatches)

    @jax.jit
    def population(system, dispatches):
        reference = reference_flow(system, jax.tree.map(lambda x: x.mean(0), dispatches), 1e-10)
        columns = jax.tree.map(lambda x: x.T, dispatches)
        return jax.tree.map(lambda x: x.T, flows_near(system, reference, columns, StageFlag(True)))

    for flow in (exact, population(ieee14, dispatches)):
        assert flow.converged.all()
        np.testing.assert_allclose(flow.voltage, theirs[..., 7], atol=1e-8, rtol=0)
        np.testing.assert_allclose(np.radians(flow.angle), np.radians(theirs[..., 8]), atol=1e-8, rtol=0)


@pytest.mark.parametrize("chord_steps", [45, 3], ids=["by chords", "left to Newton"])
def test_checks_two_methods_agree_with_pypower(ieee14, monkeypatch, chord_steps):
    newton, asked = flow_methods._SparseFlow, []
    monkeypatch.setattr(flow_methods, "_CHORD_STEPS", chord_steps)
    monkeypatch.setattr(flow_methods, "_SparseFlow", lambda *a: asked.append(1) or newton(*a))
    dispatches = random_controls(ieee14, 8, seed=1)
    with np.errstate(invalid="ignore", divide="ignore"):  # as its caller has it
        state = checked_flow.assess_network(ieee14.network, dispatches, np.full(8, 259.0)).state
    theirs = [solved(case14_under(jax.tree.map(lambda x, i=i: x[i], dispatches)))["bus"] for i in range(8)]
    np.testing.assert_allclose(
        np.stack([state.voltage, state.angle], 2), np.array(theirs)[..., 7:9], atol=1e-7
    )
    assert sum(asked) == (8 if chord_steps == 3 else 0)


@pytest.mark.parametrize(("table", "slack"), [(TABLE_A13_MBA, 143.8280), (TABLE_A13_BA, 153.9262)])
def test_table_a13_slack_powers(ieee14, table, slack):
    unset = valid_dispatch(table | {"power": [0, *table["power"][1:]]}, ieee14)
    assert power_flow(ieee14, unset).p_generation[0] == pytest.approx(slack, abs=1e-4)
    assert chped.check(ieee14, unset).power_imbalance == pytest.approx(-slack, abs=1e-4)


def test_table_a13_cost_and_reactive_outputs(ieee14):
    verdict = chped.check(ieee14, TABLE_A13_MBA)
    assert verdict.cost == pytest.approx(12532.46, abs=0.01)
    assert chped.check(ieee14, TABLE_A13_MBA, 1e-4).feasible
    np.testing.assert_allclose(verdict.network.reactive, [62.79, 20.62, 9.63, -37.91, 10.18], atol=0.005)


def test_power_demand_scales_every_load(ieee14):
    dispatch = valid_dispatch(TABLE_A13_MBA, ieee14)
    case = case14_under(dispatch)
    case["bus"][:, 2:4] *= 300 / 259
    system = chped.load_case("ieee14", power_demand=300)
    for ours in (power_flow(system, dispatch), chped.check(system, dispatch).network):
        np.testing.assert_allclose(ours.voltage, solved(case)["bus"][:, 7], atol=1e-8)


def test_gradient_matches_finite_differences(ieee14):
    dispatch = valid_dispatch(TABLE_A13_MBA, ieee14)

    def figure(demand, dispatch):
        flow = power_flow(ieee14._replace(power_demand=demand), dispatch)
        return flow.p_generation[0] + flow.q_generation[1] + 100 * flow.voltage[13] + flow.loading[3]

    point = (np.float64(259), dispatch)
    way = jax.tree.map(lambda x: 0.01 * x * np.cos(100 * x), point)
    slope = sum(jax.tree.leaves(jax.tree.map(np.vdot, jax.jit(jax.grad(figure, (0, 1)))(*point), way)))
    up, down = (figure(*jax.tree.map(lambda x, d, h=h: x + h * d, point, way)) for h in (1e-3, -1e-3))
    assert slope == pytest.approx(float(up - down) / 2e-3, rel=1e-6)


def test_a_flow_that_does_not_converge_is_a_violation_and_never_a_nan(ieee14):
    collapsed, dispatch = (
        ieee14._replace(power_demand=np.array(5000.0)),
        valid_dispatch(TABLE_A13_MBA, ieee14),
    )
    flow = power_flow(collapsed, dispatch)
    assert not flow.converged and all(np.isfinite(leaf).all() for leaf in flow)
    verdict = chped.check(collapsed, dispatch, 1e6)
    assert not verdict.feasible and [v.constraint for v in verdict.violations] == ["power_flow"]


def test_check_names_each_broken_network_limit(ieee14):
    limits = {"rating": np.r_[100.0, [np.inf] * 19], "angle_max": np.r_[np.inf, 3, [np.inf] * 18]}
    system = ieee14._replace(network=ieee14.network._replace(**limits))
    changes = {"voltage": [1.11, 1.0997, 1.0664, 1.0421, 1.0169], "tap": [0.89, 0.914, 0.9211], "shunt": [20]}
    broken = {(v.constraint, v.unit) for v in chped.check(system, TABLE_A13_MBA | changes).violations}
    assert broken >= {("v_max", "bus 1"), ("q_max", "bus 1"), ("q_min", "bus 2"), ("rating", "branch 1-2")}
    assert broken >= {("tap_min", "branch 4-7"), ("shunt_max", "bus 9"), ("angle_max", "branch 1-5")}
