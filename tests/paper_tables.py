"""The paper's printed dispatches, and their printed costs in $/h."""

from experiments.paper.dispatches import (
    TABLE_A4,
    TABLE_A8,
    TABLE_A9,
    TABLE_A9_AS_PRINTED,
    TABLE_A13_BA,
    TABLE_A13_MBA,
)
from experiments.paper.quoted import CASES

__all__ = [
    "PUBLISHED",
    "TABLE_A4",
    "TABLE_A8",
    "TABLE_A9",
    "TABLE_A9_AS_PRINTED",
    "TABLE_A13_BA",
    "TABLE_A13_MBA",
]

PUBLISHED = {
    case: (table, CASES[case].own["mba"].cost)
    for case, table in (("chp7", TABLE_A4), ("chp24", TABLE_A8), ("chp48", TABLE_A9))
}
