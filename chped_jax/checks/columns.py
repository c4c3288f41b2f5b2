"""A plant's arrays with a last axis over the dispatches that are judged: of length 1, unless they vary."""

from typing import Any

import numpy as np

_AXES = {"prohibited_zones": 3, "region": 3, "B": 2, "B00": 0}  # of a plant's arrays that have other than one


def varies(group: Any, key: str) -> bool:
    return np.ndim(getattr(group, key)) > _AXES.get(key, 1)


def as_columns(group: Any) -> Any:
    arrays = {key: np.asarray(field, np.float64) for key, field in group._asdict().items()}
    return type(group)(*(x if varies(group, key) else x[..., None] for key, x in arrays.items()))
