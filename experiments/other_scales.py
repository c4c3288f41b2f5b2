"""The same plants in other currencies and sizes must give the same answers, scaled.

    python -m experiments.other_scales [PLANTS] [FIRST_SEED]

Each seed gives a schedule and an hour, with money times 1e-6 to 1e6 and power times 1e-3 to 1e3. A result
may say that it is not proved. It exits 1 if one claims what is false, or if a cost and its bound miss the
optimum.
"""

import sys
import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

import chped_jax as chped
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.read import system_from_document
from experiments.plants import random_plant, with_emissions, with_other_demands
from experiments.schedules.against_scip import limited_plant
from experiments.schedules.plants import Table, generated_plant

GAP = 1e-6
_AGREEMENT = 3e-6  # of the cost: the gaps of two searches, and their tolerances
_MEGAWATTS = (
    "power_demand heat_demand p_min p_max h_min h_max region prohibited_zones p_previous ramp_up ramp_down "
    "no_load_fuel B00 buy_max sell_max capacity initial final_min final_max charge_max discharge_max"
)


class Factors(NamedTuple):
    money: float
    power: float
    tonnes: float


def factors_of(seed: int) -> Factors:
    """Half of the draws are at an end of their range. Emission grows with the plant, or stays as it is."""
    rng = np.random.default_rng([seed, 23])
    money, power = 10 ** (np.clip(rng.uniform(-2, 2, 2), -1, 1) * [6, 3])
    return Factors(money, power, rng.choice([power, 1.0]))


def scaled(case: Table, factors: Factors, of_curves: float | None = None) -> Table:
    """The case document with every number in the other units."""
    money, power, tonnes = factors
    curve = money if of_curves is None else of_curves
    by_keys = {
        _MEGAWATTS: power,
        "const valve_amplitude exp_amplitude": curve,
        "linear p_linear h_linear": curve / power,
        "quadratic p_quadratic h_quadratic cross": curve / power**2,
        "cubic": curve / power**3,
        "valve_frequency exp_rate B": 1 / power,
        "price buy_fee sell_fee heat_dump_cost": money / power,
        "start_cost cold_start_cost": money,
        "emission": tonnes / power,
        "emission_price": money / tonnes,
        "emission_limit": tonnes,
    }
    by_key = {key: factor for keys, factor in by_keys.items() for key in keys.split()}

    def convert(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return scaled(value, factors, tonnes if key == "emission" else None)
        if key in by_key:
            return (by_key[key] * np.array(value, float)).tolist()
        return [convert(key, item) for item in value] if isinstance(value, list) else value

    return {key: convert(key, value) for key, value in case.items()}


def outcome_of(result: Any, reference: Any, money: float) -> str:
    """Compare a `Solution` or a `PlanSolution` with that of the plant before it was scaled."""
    if reference.status not in ("optimal", "infeasible"):
        return "no reference"
    if reference.cost is None:
        return {"infeasible": "agree", "unknown": "not proved"}.get(result.status, "WRONG: it has a plan")
    if result.status == "infeasible":
        return f"WRONG: {result.reason}"
    optimum, allowed = reference.cost, _AGREEMENT * abs(reference.cost) + 1e-9
    cost = np.inf if result.cost is None else result.cost / money
    bound = -np.inf if result.lower_bound is None else result.lower_bound / money
    is_too_dear = result.status == "optimal" and cost > optimum + allowed
    if is_too_dear or bound > optimum + allowed or cost < optimum - allowed:
        return f"WRONG: {result.status} from {bound} to {cost}, but the optimum is {optimum}"
    return "agree" if result.status == "optimal" else "not proved"


def schedule_outcome(seed: int) -> str:
    case, factors = (generated_plant if seed % 3 else limited_plant)(seed), factors_of(seed)
    reference, result = (
        chped.schedule(system_from_document(x), gap=GAP) for x in (case, scaled(case, factors))
    )
    return outcome_of(result, reference, factors.money)


def solve_outcome(seed: int) -> str:
    plant, factors = random_plant(seed)[0], factors_of(seed)
    plant = plant if seed % 3 else with_other_demands(plant, seed)
    other = system_from_document(scaled(document_from_system(plant), factors))
    return outcome_of(chped.solve(other), chped.solve(plant), factors.money)


def front_outcome(seed: int) -> str:
    """Both ends must be the plant's own, and each point the least cost at its emission."""
    plant, factors = with_emissions(random_plant(seed, losses=False)[0], seed), factors_of(seed)
    units = plant.power_units
    plant = plant._replace(power_units=units._replace(valve_amplitude=0 * units.valve_amplitude))
    with warnings.catch_warnings(record=True, action="always", category=chped.InputWarning) as doubts:
        found = chped.front(system_from_document(scaled(document_from_system(plant), factors)), points=3)
        own: Any = chped.front(plant, points=2).points
    if not found.points:
        return "not proved" if "none was ruled out" in str(found.reason) else f"WRONG: {found.reason}"
    points: Any = found.points
    least = points[-1].emission / factors.tonnes
    if not (doubts or found.reason) and abs(least - own[-1].emission) > _AGREEMENT * abs(least):
        return f"WRONG: the least emission is {own[-1].emission}, not {least}"
    outcomes = [outcome_of(points[0], own[0], factors.money)]
    # The cleanest point is left out: there the cost is so steep in the emission that rounding moves it.
    for point in points[1:-1]:
        reference = chped.solve(plant._replace(emission_limit=point.emission / factors.tonnes))
        outcomes.append(outcome_of(point, reference, factors.money))
    return min(outcomes, key=lambda outcome: (not outcome.startswith("WRONG"), outcome == "agree"))


def main(plants: int = 500, first_seed: int = 0) -> int:
    warnings.simplefilter("ignore", chped.InputWarning)
    wrong = 0
    for outcome_at in schedule_outcome, solve_outcome, front_outcome:
        counts = Counter[str]()
        for seed in range(first_seed, first_seed + plants):
            try:
                outcome = outcome_at(seed)
            except chped.InputError as error:  # a scaled number may pass the format's limit of 1e12
                outcome = f"refused: {str(error)[:150]}"
            if outcome != "agree":
                print(f"{outcome_at.__name__}({seed}), {factors_of(seed)}: {outcome}", flush=True)
            counts[outcome.partition(":")[0]] += 1
        print(outcome_at.__name__, dict(counts), flush=True)
        wrong += counts["WRONG"]
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
