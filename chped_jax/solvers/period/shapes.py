"""The shapes inside the compiled node program, where the last axis is over the nodes."""

from jaxtyping import Array, Float

PerNode = Float[Array, " nodes"]
PerProduct = Float[Array, "products nodes"]  # power, heat, and emission if it has a limit
PerUnitAndNode = Float[Array, "units nodes"]
PerSegment = Float[Array, "segments units nodes"]
Outputs = Float[Array, "2 units nodes"]  # power and heat
Boxes = Float[Array, "2 2 units nodes"]  # the lowest and the highest `Outputs`
