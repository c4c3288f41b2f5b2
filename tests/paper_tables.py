"""The best dispatches printed in Dinh et al., Energies 2018, 11, 3113, and their costs in $/h."""

TABLE_A4 = {
    "power": [53.8546, 101.4966, 109.797, 211.1972],
    "chp_power": [91.4051, 40.1921],
    "chp_heat": [43.9396, 73.9860],
    "heat": [32.0744],
}

TABLE_A8 = {
    "power": [538.5749, *[299.4602] * 2, *[109.9476] * 6, *[77.2659] * 2, 55.0, 55.0],
    "chp_power": [81.0, 40.5637, 81.0, 40.5637, 10.1044, 35.0557],
    "chp_heat": [104.8, 75.4862, 104.8, 75.4862, 40.0444, 20.0131],
    "heat": [469.3734, 59.9983, 59.9983, 120.0, 120.0],
}

_A9_TIED_POWER = [*[298.7655] * 2, *[109.1864] * 6, *[40.0095] * 2, *[91.98] * 2]

TABLE_A9_AS_PRINTED = {
    "power": [536.3301, *_A9_TIED_POWER, 551.8145, *_A9_TIED_POWER],
    "chp_power": [81.6105, 81.6105, 40.1085, 40.1085, 10.4829, 35.3783] * 2,
    "chp_heat": [105.1408, 105.1408, 75.0927, 75.0927, 40.2060, 20.1698] * 2,
    "heat": [465.8057, 60.0, 60.0, 120.0, 120.0, 472.5088, 60.0, 60.0, 120.0, 120.0],
}

# Table A9 lists the CHP types as A, A, B, B, C, D, where Table A5 and the case have A, B, A, B, C, D.
TABLE_A9 = TABLE_A9_AS_PRINTED | {
    key: [TABLE_A9_AS_PRINTED[key][index] for index in (0, 2, 1, 3, 4, 5, 6, 8, 7, 9, 10, 11)]
    for key in ("chp_power", "chp_heat")
}

PUBLISHED = {
    "chp7": (TABLE_A4, 10_177.3323),
    "chp24": (TABLE_A8, 57_851.9133),
    "chp48": (TABLE_A9, 115_966.0232),
}
