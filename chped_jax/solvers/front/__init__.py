"""The trade-off of cost and emission: the least cost under many limits, all solved together."""
