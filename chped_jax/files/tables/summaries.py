"""Rows that sum up the others, and so are neither units nor periods."""

import math
import statistics
from collections.abc import Sequence

from chped_jax.files.tables.sheet import Row, squash, words_of

_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "average", "mean"}
_OTHERS = """all overall subtotal
max maximum min minimum avg median std stdev count highest lowest mittel mittelwert
durchschnitt moyenne totale totaal suma razem итого всего 合计 总计 平均 最大 最小"""
_WORDS = _TOTALS | set(_OTHERS.split())


def is_total(row: Row) -> bool:
    """By a word that no unit or period is called."""
    return squash(row.filled[0]) in _TOTALS


def speaks_of_a_summary(label: str) -> bool:
    """As 'Max', 'Daily total' and 'Sum 2024' do. So may the name of a unit or a scenario."""
    return label[:1].isalpha() and not _WORDS.isdisjoint(words_of(label))


def is_statistic(value: float, others: Sequence[float]) -> bool:
    """Whether a value is the sum, an extreme or, as printed, the middle of two or more others."""
    if len(others) < 2:
        return False
    is_middle = any(
        math.isclose(value, middle(others), rel_tol=5e-3) for middle in (statistics.fmean, statistics.median)
    )
    return is_middle or any(math.isclose(value, exact(others), rel_tol=1e-6) for exact in (sum, max, min))
