"""The power balance with losses, and the slack output that meets it: equations 6, 7 and 17."""

import jax.numpy as jnp
from jaxtyping import Array, Int

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.shapes import Block, PerBat
from chped_jax.kernels.sums import times, total
from chped_jax.model.system import Losses


def transmission_loss(losses: Losses, generation: Block) -> PerBat:
    """Equation 7."""
    mixed = times(losses.B, generation)
    return total(generation * (mixed + per_unit(losses.B0, generation))) + losses.B00


def slack_power_with_losses(
    losses: Losses, slack: Int[Array, ""], others: Block, uncovered: PerBat
) -> tuple[PerBat, PerBat]:
    """Equation 17 in closed form: the slack's output, and the MW still missing if no output will do.

    `others` holds every generator's output with 0 for the slack, whose index is `slack`, and
    `uncovered` is the demand less their sum. The balance is a P^2 - b P + c = 0 in the slack's P.
    """
    coupling = per_unit(losses.B[slack] + losses.B[:, slack], others)
    a = losses.B[slack, slack]
    b = 1 - losses.B0[slack] - total(coupling * others)
    c = uncovered + transmission_loss(losses, others)
    discriminant = b * b - 4 * a * c
    denominator = b + jnp.sqrt(jnp.where(discriminant > 0, discriminant, 1))
    has_root = (discriminant > 0) & (denominator > 0)
    # This form of the lower root needs no division by a, which may be 0.
    root = 2 * c / jnp.where(has_root, denominator, 1)
    closest = jnp.where(a != 0, b / jnp.where(a != 0, 2 * a, 1), 0)
    missing = (a * closest - b) * closest + c
    return jnp.where(has_root, root, closest), jnp.where(has_root, 0, abs(missing))
