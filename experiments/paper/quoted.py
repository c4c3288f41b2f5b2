"""Figures quoted from Dinh et al., Energies 2018, 11, 3113 (CC BY 4.0). Nothing here is our own result."""

from __future__ import annotations

from math import nan
from typing import NamedTuple

from chped_jax.model.system import Budget


class Method(NamedTuple):
    """A row of Tables 4 to 6. The name holds the paper's reference number. NaN: not printed."""

    name: str
    cost: float  # the least, in $/h
    evaluations: float  # FEmax
    seconds: float
    gigahertz: float


class Rate(NamedTuple):
    """The successful runs at one r0, in $/h, and their share of all runs in percent."""

    least: float
    mean: float
    success: float
    most: float = nan
    deviation: float = nan
    seconds: float = nan


class Case(NamedTuple):
    number: int
    plant: str
    budgets: dict[str, Budget]  # Table 1
    own: dict[str, Method]
    success: dict[str, float]  # in percent, where the paper gives only one figure
    by_rate: dict[str, tuple[Rate, ...]]  # for r0 = 0.1 ... 0.9
    others: tuple[Method, ...]
    comparison_table: int | None
    rate_tables: dict[str, int]
    figures: tuple[int, int]  # of the best run's convergence, and of the 100 runs


PAPERS_GIGAHERTZ = 2.4

_TABLE_2 = (
    Rate(10_973.3016, 13_089.434, 70, 16_494.8999, 1058.006, 0.152),
    Rate(11_299.8738, 12_835.2335, 74, 17_153.7671, 1130.479, 0.147),
    Rate(10_884.4859, 12_756.4205, 80, 15_103.4264, 879.1722, 0.154),
    Rate(10_854.9498, 12_733.3401, 74.1, 16_592.676, 1053.4902, 0.154),
    Rate(10_834.1996, 12_670.6388, 80.6, 15_244.5295, 897.1314, 0.157),
    Rate(10_376.4676, 12_891.1092, 73.5, 15_073.8855, 1029.8753, 0.154),
    Rate(10_791.4189, 13_017.7221, 78.7, 16_482.8848, 1313.3115, 0.152),
    Rate(10_847.9788, 12_822.8466, 72.9, 14_827.1693, 974.4667, 0.151),
    Rate(10_847.0621, 12_820.3035, 76.9, 15_166.9521, 964.7737, 0.146),
)
_TABLE_3 = (
    Rate(10_398.1675, 12_782.6709, 97.3, 18_007.4111, 1623.8038, 0.097),
    Rate(10_327.0576, 12_178.3402, 95, 17_566.5925, 1149.3772, 0.098),
    Rate(10_364.4183, 11_856.9317, 96.2, 17_442.3304, 985.1259, 0.094),
    Rate(10_264.8436, 11_666.1561, 95.5, 15_921.6793, 830.0485, 0.097),
    Rate(10_320.5175, 11_590.0951, 96.7, 14_829.7757, 760.5021, 0.097),
    Rate(10_253.3078, 11_680.8227, 96.3, 16_413.1656, 830.2498, 0.097),
    Rate(10_264.4059, 11_668.139, 96.3, 14_395.7188, 797.647, 0.099),
    Rate(10_228.1634, 11_759.8685, 95.3, 15_946.7045, 967.4042, 0.099),
    Rate(10_177.3323, 11_854.4444, 95.2, 16_173.1346, 1090.2966, 0.101),
)
_TABLE_4 = (
    Method("BCO [14]", 10_317, 5_000, 5.1563, 3),
    Method("RCGA [14]", 10_667, 10_000, 6.4723, 3),
    Method("AIS [17]", 10_355, 5_000, 5.2956, 3),
    Method("EP [17]", 10_390, 10_000, 5.3274, 3),
    Method("PSO [17]", 10_613, 10_000, 5.3944, 3),
    Method("LCPSO [23]", 10_199.5458, 20_000, 1.02, 1.8),
    Method("LCPSO-CD [23]", 10_279.1023, 20_000, 1.02, 1.8),
    Method("LWPSO [23]", 10_194.0217, 20_000, 1.03, 1.8),
    Method("LWPSO-CD [23]", 10_265.6716, 20_000, 1.02, 1.8),
    Method("GCPSO [23]", 10_143.7898, 20_000, 1.01, 1.8),
    Method("GCPSO-CD [23]", 10_294.2369, 20_000, 1.02, 1.8),
    Method("GWPSO [23]", 10_243.0249, 20_000, 1.03, 1.8),
    Method("GWPSO-CD [23]", 10_281.6835, 20_000, 1.03, 1.8),
    Method("CSA [26]", 10_177.67, 30_000, 1.2, 1.8),
    Method("GWO [25]", 10_111.24, nan, 5.26, 2.3),
)
_TABLE_5 = (
    Method("PSO [18]", 59_736.26, 1_000_000, 53.36, 2),
    Method("TVAC-PSO [18]", 58_122.75, 1_000_000, 52.25, 2),
    Method("CGSO [19]", 58_225.75, 7_500, 35.54, 2.5),
    Method("IGSO [19]", 58_049.02, 7_500, 35.54, 2.5),
    Method("TLBO [21]", 58_007, 15_000, 5.67, 2.53),
    Method("OTLBO [21]", 57_856.27, 15_000, 5.82, 2.53),
    Method("GWO [24]", 57_846.84, 1_350, 5.48, 2.3),
    Method("GSO [20]", 57_843.52, 20_000, 5.41, 3),
    Method("OBGSO [22]", 57_829.25, 20_000, 5.63, 3),
)
_TABLE_6 = (
    Method("PSO [18]", 119_708.8818, 1_000_000, 93.32, 2),
    Method("TVAC-PSO [18]", 117_824.896, 1_000_000, 89.63, 2),
    Method("GSO [20]", 116_457.96, 60_000, 9.51, 3),
    Method("TLBO [21]", 116_739.364, 15_000, 10.38, 2.53),
    Method("OTLBO [21]", 116_579.239, 15_000, 10.93, 2.53),
    Method("OBGSO [22]", 116_403.331, 60_000, 9.87, 3),
    Method("LCPSO [23]", 117_248.7934, 1_600_000, 72.4, 1.8),
    Method("LCPSO-CD [23]", 117_164.117, 1_600_000, 69.8, 1.8),
    Method("LWPSO [23]", 117_088.3912, 1_600_000, 71.6, 1.8),
    Method("LWPSO-CD [23]", 116_859.8498, 1_600_000, 73.7, 1.8),
    Method("GCPSO [23]", 117_374.0338, 1_600_000, 74.5, 1.8),
    Method("GCPSO-CD [23]", 117_537.475, 1_600_000, 68.7, 1.8),
    Method("GWPSO [23]", 116_572.7024, 1_600_000, 65.7, 1.8),
    Method("GWPSO-CD [23]", 116_768.1356, 1_600_000, 73.4, 1.8),
    Method("CSA [26]", 116_843.3, 1_500_000, 62.7, 1.8),
)
_TABLE_7_BA = (
    Rate(12_954.38546, 13_941.01584, 67),
    Rate(12_730.4359, 13_163.772, 69),
    Rate(12_700.5991, 13_344.9665, 71),
    Rate(12_928.5284, 13_914.9948, 73),
    Rate(12_679.384, 13_218.1625, 75),
    Rate(12_669.95783, 13_196.25723, 74),
    Rate(12_668.3388, 13_193.6942, 77),
    Rate(12_632.0112, 13_169.9174, 67),
    Rate(12_614.0837, 13_001.5593, 76),
)
_TABLE_7_MBA = (
    Rate(12_600.5759, 13_048.5264, 88),
    Rate(12_597.6011, 12_987.8871, 90),
    Rate(12_568.8029, 12_892.5259, 92),
    Rate(12_578.4712, 12_882.534, 93),
    Rate(12_544.0718, 12_970.4853, 93),
    Rate(12_563.0969, 12_974.4669, 95),
    Rate(12_552.5954, 12_984.5393, 94),
    Rate(12_532.4616, 12_827.63517, 95),
    Rate(12_532.4717, 12_785.6208, 95),
)


def _own(*rows: tuple[Budget, float, float]) -> tuple[dict[str, Budget], dict[str, Method]]:
    """From the budget, least cost and seconds of BA and then of MBA."""
    budgets, methods = {}, {}
    for name, (budget, cost, seconds) in zip(("ba", "mba"), rows, strict=True):
        budgets[name] = budget
        methods[name] = Method(name.upper(), cost, budget.bats * budget.iterations, seconds, PAPERS_GIGAHERTZ)
    return budgets, methods


CASES = {
    "chp7": Case(
        1,
        "7 units with losses",
        *_own((Budget(40, 200), 10_376.4676, 0.154), (Budget(20, 200), 10_177.3323, 0.1)),
        success={},
        by_rate={"ba": _TABLE_2, "mba": _TABLE_3},
        others=_TABLE_4,
        comparison_table=4,
        rate_tables={"ba": 2, "mba": 3},
        figures=(3, 4),
    ),
    "chp24": Case(
        2,
        "24 units",
        *_own((Budget(40, 200), 58_198.82, 0.1), (Budget(20, 150), 57_851.9133, 0.07)),
        success={"ba": 74.6, "mba": 92.8},
        by_rate={},
        others=_TABLE_5,
        comparison_table=5,
        rate_tables={},
        figures=(5, 6),
    ),
    "chp48": Case(
        3,
        "48 units",
        *_own((Budget(60, 200), 117_627.2256, 0.11), (Budget(30, 200), 115_966.0232, 0.08)),
        success={},
        by_rate={},
        others=_TABLE_6,
        comparison_table=6,
        rate_tables={},
        figures=(7, 8),
    ),
    "ieee14": Case(
        4,
        "6 units on the IEEE 14-bus network",
        *_own((Budget(40, 200), 12_614.0837, nan), (Budget(20, 200), 12_532.4616, nan)),
        success={},
        by_rate={"ba": _TABLE_7_BA, "mba": _TABLE_7_MBA},
        others=(),
        comparison_table=None,
        rate_tables={"ba": 7, "mba": 7},
        figures=(10, 11),
    ),
}
