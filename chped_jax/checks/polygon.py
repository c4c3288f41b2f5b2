"""Whether a list of corners outlines a CHP region: a line, or a simple polygon."""

import math
from collections.abc import Sequence
from itertools import combinations, groupby

Corner = tuple[float, float]
Edge = tuple[Corner, Corner]

# Decimal corners are rounded to binary, so "on a line" means within this share of the largest number.
_RELATIVE_SLACK = 1e-13


def outline(corners: list[Corner]) -> list[Corner]:
    """Without immediate repeats or a closing corner. Of corners on one line, only the two ends."""
    distinct = [corner for corner, _ in groupby(corners)]
    distinct = distinct[:-1] if len(distinct) > 1 and distinct[0] == distinct[-1] else distinct
    if len(distinct) < 3:
        return distinct
    end = max(distinct, key=lambda corner: math.dist(corner, distinct[0]))
    start, slack = max(distinct, key=lambda corner: math.dist(corner, end)), _slack(distinct)
    return (
        [start, end] if all(abs(_offset((start, end), corner)) <= slack for corner in distinct) else distinct
    )


def polygon_fault(corners: tuple[Corner, ...]) -> str | None:
    """Why an `outline` is no region, or None if it is one."""
    if len(corners) < 2:
        return "needs at least 2 different [P, H] corners: two for a line, or more for a polygon"
    slack = _slack(corners)
    edges = list(zip(corners, corners[1:] + corners[:1], strict=True))
    for (i, first), (j, second) in combinations(enumerate(edges), 2):
        # Neighbours share a corner by right. If one folds back, it touches a third edge as well.
        if j - i not in (1, len(edges) - 1) and (contact := _contact(first, second, slack)):
            return (
                f"the edge {_describe(first)} {contact} the edge {_describe(second)}; "
                "list the corners in order around the outline, each once"
            )
    return None


def _slack(corners: Sequence[Corner]) -> float:
    return _RELATIVE_SLACK * max(abs(value) for corner in corners for value in corner)


def _contact(first: Edge, second: Edge, slack: float) -> str | None:
    for axis in (0, 1):
        a, b, c, d = first[0][axis], first[1][axis], second[0][axis], second[1][axis]
        if max(a, b) + slack < min(c, d) or max(c, d) + slack < min(a, b):
            return None
    pairs = (first, second), (second, first)
    if any(_lies_on(edge, end, slack) for edge, other in pairs for end in other):
        return "touches"
    if all(_offset(edge, other[0]) * _offset(edge, other[1]) < 0 for edge, other in pairs):
        return "crosses"
    return None


def _offset(edge: Edge, point: Corner) -> float:
    """The signed distance from the edge's line."""
    (p0, h0), (p1, h1) = edge
    return ((p1 - p0) * (point[1] - h0) - (h1 - h0) * (point[0] - p0)) / math.dist(*edge)


def _lies_on(edge: Edge, point: Corner, slack: float) -> bool:
    is_between_ends = max(math.dist(end, point) for end in edge) <= math.dist(*edge) + slack
    return is_between_ends and abs(_offset(edge, point)) <= slack


def _describe(edge: Edge) -> str:
    return "from " + " to ".join(f"[{p:.12g}, {h:.12g}]" for p, h in edge)


def upper_hull(points: list[Corner]) -> list[Corner]:
    """The corners of the least concave function above the points, from left to right."""
    hull: list[Corner] = []
    for x, y in dict(sorted(points)).items():  # of several points at one x, the highest stays
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull
