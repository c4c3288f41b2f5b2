"""The pure functions take lists, name a wrong shape while tracing, and compile once outside `jit`."""

import jax
import numpy as np
import pytest

import chped_jax as chped

CHP4 = chped.load_case("chp4")
POINT = np.array([0, 160, 40, 40, 65, 10.0])
KEY = jax.random.key(0)
CALLS = {
    "cost": lambda system: chped.cost(system, POINT),
    "fitness": lambda system: chped.fitness(system, POINT),
    "repair": lambda system: chped.repair(system, POINT),
    "bounds": lambda system: chped.bounds(system, flat=True),
    "unflatten": lambda system: chped.unflatten(system, POINT),
    "mba": lambda system: chped.mba.init(KEY, system, chped.mba.Params(), 4, 10).best_fitness,
    "mba-plus": lambda system: chped.mba_plus.init(KEY, system, chped.mba_plus.Params(), 4, 10).best_fitness,
}


def changed(system, group, **arrays):
    return system._replace(**{group: getattr(system, group)._replace(**arrays)})


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_three_prices_for_one_boiler_are_refused_while_tracing(call):
    system = changed(CHP4, "heat_units", linear=np.array([10.0, 20, 30]))
    with pytest.raises(chped.InputError, match=r"heat_units.linear: .* each of the 1 units.* shape \[3\]"):
        jax.eval_shape(call, system)


@pytest.mark.parametrize(
    ("case", "group", "arrays", "place"),
    [
        ("chp7", "losses", {"B": np.eye(5)}, "losses.B"),
        ("chp7", "chp_units", {"region": np.ones((2, 4, 3))}, "chp_units.region"),
        ("chp7", "chp_units", {"region": [[[0, 0], [1, 1]], [[0, 0]]]}, "chp_units.region: .* rectangular"),
        ("ieee14", "network", {"p_load": np.ones(3)}, "network.p_load"),
        ("chp4", "heat_units", {"linear": np.ma.masked_all(1)}, "heat_units.linear: has masked"),
    ],
)
def test_any_part_of_a_plant_is_checked(case, group, arrays, place):
    with pytest.raises(chped.InputError, match=place):
        chped.bounds(changed(chped.load_case(case), group, **arrays))


def test_series_of_different_lengths_are_refused():
    with pytest.raises(chped.InputError, match="power_demand has 2, heat_demand has 3"):
        chped.bounds(CHP4._replace(power_demand=[200, 210], heat_demand=[100, 110, 120]))


def test_one_value_for_several_units_still_counts_for_each_with_a_warning():
    each = chped.cost(changed(CHP4, "chp_units", cross=[0.02, 0.02]), POINT)
    with pytest.warns(chped.InputWarning, match="chp_units.cross: .* used for all"):
        assert chped.cost(changed(CHP4, "chp_units", cross=0.02), POINT) == each


def test_a_state_or_a_dispatch_of_another_plant_is_refused():
    params, chp7 = chped.mba.Params(), chped.load_case("chp7")
    state = jax.eval_shape(chped.mba.init, KEY, CHP4, params)
    with pytest.raises(chped.InputError, match="state: has blocks"):
        jax.eval_shape(chped.mba.step, KEY, state, chp7, params)
    with pytest.raises(chped.InputError, match="dispatch: its blocks must"):
        chped.power_flow(chped.load_case("ieee14"), chped.NetworkDispatch(*[[1.0]] * 7))


def test_lists_work_under_jit_and_grad():
    def cost_at(price):
        return chped.cost(changed(CHP4, "heat_units", linear=[price]), POINT.tolist())

    assert jax.grad(cost_at)(20.0) == 10  # the boiler's MWth
    as_list = changed(CHP4, "heat_units", linear=[33.4])
    assert jax.jit(chped.cost)(as_list, POINT) == pytest.approx(chped.cost(CHP4, POINT) + 100)


def test_outside_jit_other_numbers_compile_nothing():
    compiled = []

    def note(event, *_, **__):
        compiled.extend([event] if "backend_compile" in event else [])

    def call_all(system, params):
        for name in "cost", "fitness", "repair", "bounds":
            CALLS[name](system)
        chped.ba.step(
            KEY, chped.ba.init(KEY, system, params, bats=jax.numpy.array(3), iterations=5), system, params
        )

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        call_all(CHP4, chped.ba.Params())
        assert compiled
        compiled.clear()
        call_all(changed(CHP4, "heat_units", linear=[20.0]), chped.ba.Params(r0=0.3))
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    assert not compiled


def test_check_takes_the_flat_position_that_fitness_takes():
    for position in [0, 160, 40, 40, 75, 0], jax.numpy.array([0, 160, 40, 40, 75, 0.0]):
        verdict = chped.check(CHP4, position)
        assert verdict.feasible and verdict.cost == pytest.approx(9257.075)
    day = CHP4._replace(power_demand=[200, 210])
    verdict = chped.check(day, [0, 160, 40, 40, 75, 0, 0, 170, 40, 40, 75, 0])
    assert verdict.feasible and verdict.cost == pytest.approx(2 * 9257.075 + 145 + 0.0345 * 3300 + 12.4)
    for wrong in [1, 2, 3], np.ones((6, 6)):
        with pytest.raises(chped.InputError, match="one row of 6 numbers"):
            chped.check(CHP4, wrong)


def test_no_call_reads_the_numbers_under_a_mask():
    masked = np.ma.masked_equal([0.5, -9999], -9999)
    town = chped.load_case("town", series={"heat": [9, 12], "price": [60, 140]})
    plan = chped.schedule(town).schedule
    calls = [
        lambda: chped.schedule(changed(town, "market", price=masked)),
        lambda: chped.check(town, plan._replace(market=masked)),
        lambda: chped.solve(changed(CHP4, "chp_units", cross=masked)),
        lambda: chped.least_cost(changed(CHP4, "chp_units", cross=masked)),
        lambda: chped.sweep(CHP4, r0=masked),
    ]
    for call in calls:
        with pytest.raises(chped.InputError, match="masked"):
            call()
