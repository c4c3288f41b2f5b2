"""The best dispatch and its lower bound, by branch and bound over the prices of power and heat."""
