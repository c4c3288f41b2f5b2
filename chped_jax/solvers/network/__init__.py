"""One period over an AC network: local descents, and a bound from the plant without it."""
