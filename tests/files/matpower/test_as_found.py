"""MATPOWER files of every kind, solved. The right cost is PYPOWER's for a plain case that means the same."""

import jax
import numpy as np
import pytest
from pypower import api as pypower

import chped_jax as chped
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.read import system_from_document
from experiments.pypower_cases import QUIET, as_matpower, excess_in_pypower


def nine_buses():
    case = pypower.case9()
    return case | {key: case[key].astype(float) for key in ("bus", "gen", "branch", "gencost")}


def optimum(case):
    result = pypower.runopf(case, QUIET)
    assert result["success"]
    return result


@pytest.fixture
def load(tmp_path):
    def loaded(case, version="mpc.version = '2';"):
        (tmp_path / "case.m").write_text(as_matpower(case).replace("mpc.version = '2';", version))
        system = chped.load_case(tmp_path / "case.m")
        again = system_from_document(document_from_system(system))
        assert jax.tree.all(jax.tree.map(np.array_equal, again, system))
        return system

    return loaded


def assert_solved(system, cost, gap=0.02):
    best = chped.solve(system)
    assert best.cost == pytest.approx(cost, abs=5e-3) and best.gap < gap
    assert excess_in_pypower(system, best.dispatch) < 1e-5
    return best


@pytest.mark.parametrize("version", ["mpc.version = '1';", "mpc.version = 1;", ""])
@pytest.mark.parametrize(("gen", "branch"), [([], [13, 14, 15, 16]), ([21, 22, 23, 24], range(13, 19))])
def test_the_results_in_a_file_of_version_1_are_not_read_as_limits(load, version, gen, branch):
    result = optimum(nine_buses())
    result["gen"][:, 21:] = [1, 2, 3, 4]
    old = {"gen": result["gen"][:, [*range(10), *gen]], "branch": result["branch"][:, [*range(11), *branch]]}
    assert np.isinf(load(result | old, version).network.angle_max).all()
    assert_solved(load(result | old, version), result["f"])


def test_a_solved_file_of_version_2_keeps_its_angle_limits(load):
    result = optimum(nine_buses())
    result["branch"][6, 11:13] = -3, 3
    best = chped.solve(load(result))
    assert best.cost > result["f"] + 1
    assert ("angle_min", "branch 8-2", -3) in [limit[:3] for limit in best.binding_limits]


@pytest.mark.parametrize("none", [np.inf, 1e9, 9999])
def test_ways_to_write_no_limit(load, none):
    case = nine_buses()
    case["gen"][0, [3, 4, 8, 9]], case["branch"][:, 5] = [none, -none, none, -none], none
    assert_solved(load(case), optimum(nine_buses())["f"])


def test_without_losses_the_bound_meets_the_cost(load):
    case = nine_buses()
    case["branch"][:, 2], case["gen"][0, 8:10] = 0, [1e9, -1e9]
    system = load(case)
    alone = chped.solve(load(nine_buses())._replace(network=None))
    assert assert_solved(system, alone.cost).status == "optimal"


@pytest.mark.parametrize(
    ("low", "high", "price"),
    [
        ([10, 10, 10], [100, 100, 115], 29.175),
        ([100, 100, 115], [200, 200, 200], 18.2),
        ([100, 100, 115], [100, 100, 115], None),
    ],
    ids=["the last MW", "the next", "neither"],
)
def test_the_price_where_the_demand_is_at_an_end_of_its_range(load, low, high, price):
    case = nine_buses()
    case["branch"][:, 2], case["gen"][:, 9], case["gen"][:, 8] = 0, low, high
    assert chped.solve(load(case)).power_price == pytest.approx(price, abs=0.01)


def test_a_reference_bus_without_a_unit_gives_way_and_a_dead_bus_is_left_out(load):
    case = nine_buses()
    case["bus"][[0, 4], 1] = 2, 3
    case["bus"] = np.r_[case["bus"], [[77, *case["bus"][3, 1:]]]]
    with pytest.warns(chped.InputWarning) as warned:
        system = load(case)
    assert all(
        any(words in str(x.message) for x in warned) for words in ("bus 77 is left", "bus 5 has no unit")
    )
    assert_solved(system, optimum(nine_buses())["f"])


def test_each_island_balances_by_itself(load):
    one, other = nine_buses(), nine_buses()
    other["gencost"][:, 5] += 9
    cost = optimum(one)["f"] + optimum(other)["f"]
    other["bus"][:, 0] += 10
    other["gen"][:, 0] += 10
    other["branch"][:, :2] += 10
    system = load(one | {key: np.r_[one[key], other[key]] for key in ("bus", "gen", "branch", "gencost")})
    best = assert_solved(system, cost)
    assert best.bus_prices[15] - best.bus_prices[5] == pytest.approx(9, abs=0.5)
    traded = best.dispatch._replace(power=best.dispatch.power + np.array([5, 0, 0, -5, 0, 0]))
    assert [x[:2] for x in chped.check(system, traded).violations] == [
        ("island_balance", f"bus {n}") for n in (1, 11)
    ]
    with jax.enable_x64(True):
        assert chped.power_flow(system, best.dispatch).p_generation[9] == pytest.approx(
            best.dispatch.power[3]
        )
    for call in chped.sweep, lambda system: chped.fitness(system, best.dispatch):
        with pytest.raises(chped.InputError, match="cannot honour islands"):
            call(system)


@pytest.mark.parametrize("fixed", [-300, -225.3])
def test_a_network_whose_loads_add_up_to_nothing_or_less(load, fixed):
    case = nine_buses()
    case["bus"][[4, 6, 8], 2], case["gen"][0, 9], case["branch"][:, 5] = [100.1, fixed, 125.2], -300, 500
    system = load(case)
    best = assert_solved(system, optimum(case)["f"], gap=0.2)  # the relaxation burns the surplus
    assert (best.power_price is None) == (fixed > -300)
    with pytest.raises(chped.InputError, match="cannot be scaled to 50 MW"):
        chped.solve_profile(system, [50])
    with pytest.raises(chped.InputError, match="more than 0 MW"):
        chped.sweep(system)


def test_a_dispatchable_load_keeps_its_power_factor(load):
    case = nine_buses()
    case["gen"] = np.r_[case["gen"], [[5, -60, -24, 0, -24, 1, 100, 1, 0, -60, *[0] * 11]]]
    case["gencost"] = np.r_[case["gencost"], [[2, 0, 0, 3, 0.1, 35, 0]]]
    system = load(case)
    best = chped.solve(system)
    state = chped.check(system, best.dispatch).network
    taken = best.dispatch.power[3]
    assert -59 < taken < -1 and state.reactive[3] == pytest.approx(0.4 * taken)
    plain = nine_buses()
    plain["bus"][4, 2:4] -= taken, 0.4 * taken
    assert best.cost == pytest.approx(optimum(plain)["f"] + 0.1 * taken**2 + 35 * taken, abs=5e-3)
    raised = best.dispatch._replace(voltage=best.dispatch.voltage + np.array([0, 0, 0, 1e-3]))
    assert ("q_max", "bus 5") in [x[:2] for x in chped.check(system, raised).violations]


@pytest.mark.parametrize("slopes", [(10, 22, 40), (40, 5, 30)], ids=["convex", "not convex"])
def test_a_piecewise_linear_cost_is_that_of_its_best_segment(load, slopes):
    x = np.array([10, 80, 150, 250])
    y, costs = 300 + np.r_[0, np.cumsum(slopes * np.diff(x))], []
    for segment, slope in enumerate(slopes):
        plain = nine_buses()
        plain["gen"][0, [9, 8]] = x[segment : segment + 2]
        plain["gencost"][0, 4:] = 0, slope, y[segment] - slope * x[segment]
        costs.append(optimum(plain)["f"])
    case = nine_buses()
    case["gencost"] = np.c_[case["gencost"], np.zeros((3, 5))]
    case["gencost"][0] = 1, 0, 0, 4, *np.c_[x, y].ravel()
    system = load(case)
    best = assert_solved(system, min(costs))
    for power in 0.0, 100.0, 300.0:
        dispatch = best.dispatch._replace(power=np.r_[power, best.dispatch.power[1:]])
        assert chped.cost(system, dispatch) == pytest.approx(chped.check(system, dispatch).cost, rel=1e-6)
    with pytest.raises(chped.InputError, match=r"cost_points .*: needs a network"):
        chped.solve(system._replace(network=None))


def test_equal_limits_are_equations(load):
    case = nine_buses()
    case["bus"][4, 11:], case["gen"][1, 3:5], case["gen"][2, 8:10] = 1.02, 12, 90
    best = assert_solved(load(case), optimum(case)["f"])
    assert best.power_price == pytest.approx(best.bus_prices[7], rel=0.05)


@pytest.mark.parametrize("resistance", [0, 0.05])
@pytest.mark.parametrize("buses", [1, 2, 14])
def test_cheap_power_comes_down_a_long_weak_chain(load, buses, resistance):
    bus = [[n + 1, 2 + (n == 0), 300 * (n == 0), 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for n in range(buses)]
    gen = [[n + 1, 0, 0, 900, -900, 1, 100, 1, 400 * (n in (0, buses - 1)), 0] for n in range(buses)]
    branch = [[n, n + 1, resistance, 0.8, 0, 0, 0, 0, 0, 0, 1] for n in range(1, buses)]
    costs = [[2, 0, 0, 2, 10 if n else 50, 0] for n in range(buses)]
    best = chped.solve(load({"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, "gencost": costs}))
    assert best.gap < 1e-4
    if not resistance:  # the tie carries V^2 / x at a right angle
        assert best.cost == pytest.approx(15_000 - 40 * 151.25 * (buses > 1), abs=0.01)
