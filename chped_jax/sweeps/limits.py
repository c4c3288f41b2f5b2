"""The largest sweep that is accepted. Anything past these is refused before it is allocated."""

GROUPS = 1_000_000  # points of the grid
RUNS = 100_000_000  # over all groups; each holds 9 bytes of results in memory
BATS = 100_000
ITERATIONS = 1_000_000
POPULATION = 10_000_000  # bats x outputs of one run
KEPT = 500_000_000  # numbers in the histories, or in the dispatches, of all runs
