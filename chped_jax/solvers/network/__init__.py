"""One period over an AC network: local optima by an interior point, and a bound from a cone relaxation."""
