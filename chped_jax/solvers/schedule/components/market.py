"""Buying and selling power."""

from typing import Any

import numpy as np

from chped_jax.model.system import Market
from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.components.exclusion import add_two_ways


def add_market(build: Builder, market: Market, most_needed: Any, most_spare: Any) -> Sum:
    """The power bought. The plant could never take more than `most_needed`, or sell more than
    `most_spare`."""
    limits = np.minimum(market.buy_max, most_needed), np.minimum(market.sell_max, most_spare)
    bought, sold = add_two_ways(build, *limits, exclusive=bool(market.buy_fee + market.sell_fee < 0))
    build.pay(
        build.hours * ((market.price + market.buy_fee) * bought - (market.price - market.sell_fee) * sold)
    )
    return bought - sold
