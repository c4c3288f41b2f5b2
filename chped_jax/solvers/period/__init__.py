"""One period without a network: branch and bound over the prices of power and heat."""
