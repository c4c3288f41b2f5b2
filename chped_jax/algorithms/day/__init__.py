"""The searches of a day, to which `init` and `step` hand a case with periods."""

from typing import Any

import numpy as np

from chped_jax.model.periods import is_a_day
from chped_jax.model.system import System


def searches_a_day(system: System, params: Any) -> bool:
    """Where a tile has its runs on the last axis, the demands' axis is that one, as the parameters' is."""
    return not np.ndim(params.r0) and is_a_day(system)
