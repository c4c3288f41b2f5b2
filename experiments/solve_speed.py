"""Time `solve` on the bundled systems and on large plants, and SCIP beside it on chp24."""

from __future__ import annotations

import statistics

import numpy as np

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from chped_jax.files.cases.bundled import bundled_cases
from chped_jax.model.periods import schedule_keys
from experiments.machine import describe_machine, peak_megabytes
from experiments.plants import repeated
from experiments.scip import solve_with_scip


def with_unlike_units(system: chped.System, spread: float) -> chped.System:
    """No two power units alike: their cost coefficients are each changed by up to `spread`."""
    rng, units = np.random.default_rng(0), system.power_units
    fields = "linear", "quadratic", "valve_amplitude", "valve_frequency"
    changed = {
        key: getattr(units, key) * rng.uniform(1 - spread, 1 + spread, len(units.const)) for key in fields
    }
    return system._replace(power_units=units._replace(**changed))


def main() -> None:
    say(describe_machine())
    plants = {name: chped.load_case(name) for name in bundled_cases()}
    plants = {name: system for name, system in plants.items() if not schedule_keys(system)}
    plants["chp24 x 80"] = repeated(plants["chp24"], 80)
    plants["chp24 x 80, costs varied 5%"] = with_unlike_units(plants["chp24 x 80"], 0.05)
    plants["chp192, costs varied 0.1%"] = with_unlike_units(plants["chp192"], 0.001)
    rows, seconds = [], {}
    for name, system in plants.items():
        best = chped.solve(system)
        repeats = [chped.solve(system) for _ in range(5)] if best.seconds.run < 2 else [best]
        seconds[name] = statistics.median(solution.seconds.run for solution in repeats)
        gap = None if best.gap is None else f"{best.gap:.0e}"
        rows.append(
            (
                name,
                best.status,
                f"{best.cost:,.3f}",
                gap,
                f"{seconds[name]:.3f}",
                f"{best.seconds.compile:.1f}",
            )
        )
    print_table("solve", ("case", "status", "cost ($/h)", "gap", "warm (s)", "compile (s)"), rows)
    say(f"peak memory of the process: {peak_megabytes():,.0f} MB")
    scip = solve_with_scip(plants["chp24"], 300, limits__gap=1e-6)
    ratio = scip.seconds / seconds["chp24"]
    say(f"SCIP on chp24, gap 1e-6: {scip.status} after {scip.seconds:.1f} s, {ratio:,.0f} times ours")


if __name__ == "__main__":
    main()
