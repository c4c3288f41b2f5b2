"""How far CHP units are outside. Outputs are [units, N], and corners [units, corners, 2, 1 or N]."""

import numpy as np


def distance_to_region(region: np.ndarray, power: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """0 inside the polygon, by the even-odd rule; otherwise the distance to its nearest edge."""
    corners = np.moveaxis(region, 0, 2)
    inside, nearest = np.zeros(power.shape, bool), np.full(power.shape, np.inf)
    for (p0, h0), (p1, h1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        edge_p, edge_h, to_p, to_h = p1 - p0, h1 - h0, power - p0, heat - h0
        straddles = (heat < h0) != (heat < h1)
        inside ^= straddles & ((edge_p * to_h > edge_h * to_p) == (edge_h > 0))
        length_squared = np.maximum(edge_p * edge_p + edge_h * edge_h, 1e-200)  # padding has no length
        along = np.clip((to_p * edge_p + to_h * edge_h) / length_squared, 0, 1)
        nearest = np.minimum(nearest, np.square(to_p - along * edge_p) + np.square(to_h - along * edge_h))
    return np.sqrt(nearest) * ~inside


def distance_beyond(negligible: float, region: np.ndarray, power: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """The same in a fifth of the time, except that a `negligible` distance may be given as 0."""
    corners = np.moveaxis(region, 0, 2)
    is_inside, is_on_edge = np.zeros((2, *power.shape), bool)
    for (p0, h0), (p1, h1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        offset = heat - h0  # and then how far the edge is to the right of the point
        offset *= np.divide(p1 - p0, h1 - h0, out=np.zeros_like(p0), where=h1 != h0)
        offset += p0
        offset -= power
        is_right, is_above, top = offset > negligible / 2, heat >= np.minimum(h0, h1), np.maximum(h0, h1)
        is_inside ^= is_above & (heat < top) & is_right
        is_on_edge |= is_above & (heat <= top) & ~is_right & (offset >= -negligible / 2)
    units, rows = np.divmod(np.flatnonzero(~(is_inside | is_on_edge)), power.shape[1])
    distance = np.zeros(power.shape)
    if len(units):
        doubtful = power[units, rows, None], heat[units, rows, None]
        own = region[units, :, :, rows % region.shape[3], None]
        distance[units, rows] = distance_to_region(own, *doubtful)[:, 0]
    return distance
