"""How large an input may be. Each limit is far above real use."""

MAX_FILE_BYTES = 16 * 2**20
MAX_UNITS = 10_000
MAX_CORNERS = 64
MAX_ZONES = 32
MAX_BUSES = 30_000
MAX_BRANCHES = 60_000
MAX_COST_POINTS = 100
NO_LIMIT_FROM = 1e9  # MW, MVAr or MVA: what a network's files write for none
MAX_NAME_LENGTH = 200
MAX_CURRENCY_LENGTH = 12
MAX_BUDGET = 1_000_000
# A cubic cost multiplies four such numbers, which leaves float64 far from overflow.
MAX_MAGNITUDE = 1e12

MAX_ROWS = 200_000  # of a table or a demand profile: 22 years of hours
MAX_CELLS = 4_000_000
MAX_UNPACKED_BYTES = 64 * 2**20  # a workbook is a zip archive
MAX_SCHEDULE_VALUES = 40_000_000  # a profile's rows times the plant's outputs
MAX_STORES = 1_000
MAX_FUELS = 1_000
MAX_UNIT_PERIODS = 2_000_000  # of a schedule: periods times units and stores

# Of a sweep. Anything past these is refused before it is allocated.
MAX_GROUPS = 1_000_000  # points of the grid
MAX_RUNS = 100_000_000  # over all groups; each holds 9 bytes of results in memory
MAX_BATS = 100_000
MAX_SEARCHED_BUSES, MAX_SEARCHED_BRANCHES = 1_000, 4_000  # a search's power flow uses dense matrices
MAX_POPULATION = 10_000_000  # bats x outputs of one run
MAX_KEPT = 500_000_000  # numbers in the histories, or in the dispatches, of all runs
MAX_EVALUATIONS = 100_000_000_000  # of one run

# Of a comparison, whose runs and histories together are also held to a sweep's limits.
MAX_CASES = 1_000
MAX_ALGORITHMS = 50
