"""What a change in each unit's fuel cost does to the least cost.

The limits do not depend on the costs, so the least cost has the gradient of the cost at the optimum.
"""

import jax

import chped_jax as chped

system = chped.load_case("chp7")
best = chped.solve(system)

by_coefficient, by_output = jax.jit(jax.grad(chped.cost, argnums=(0, 1)))(system, best.dispatch)
print("$/h for each $/h of valve amplitude:", by_coefficient.power_units.valve_amplitude)
print("$/h for each $/MWh of the CHP units' p_linear:", by_coefficient.chp_units.p_linear)
print("marginal cost of each CHP unit's heat, in $/MWh:", by_output.chp_heat)
