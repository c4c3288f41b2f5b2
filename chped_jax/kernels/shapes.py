"""The shapes that recur in the pure core.

Units come first, so that the last axis fills the processor's vectors. `*bats` is [bats], or [bats, runs]
where a tile holds its runs on the last axis; `*runs` is then [runs], and otherwise nothing.
"""

from typing import Any, TypeAlias, TypeVar

from jaxtyping import Array, Float, Shaped, UInt32

Block = Float[Array, " units *bats"]
PerUnit = Float[Array, " units"]
PerBat = Float[Array, " *bats"]
PerRun = Float[Array, " *runs"]
Scalar = Float[Array, ""]
Seeds = UInt32[Array, " *bats"]
Streams = UInt32[Array, " units *runs"]
Parameter: TypeAlias = Float[Any, " *runs"]  # a Python number will do
RandomKey = Shaped[Array, "..."]  # of either kind; one, or one for each run
Elementwise = Float[Array, "..."]
Tree = TypeVar("Tree")
