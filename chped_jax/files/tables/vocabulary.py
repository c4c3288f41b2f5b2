"""What tables call the keys of the case format, and what each key is measured in."""

from chped_jax.files.tables.sheet import by_spelling

UNIT_COLUMNS = by_spelling(
    {
        "name": "unit unit_name generator",
        "kind": "unit_kind",
        "count": "copies quantity number_of_units",
        "const": "constant const_cost constant_cost fixed_cost no_load_cost",
        "linear": "linear_cost",
        "quadratic": "quad quadratic_cost",
        "cubic": "cubic_cost",
        "valve_amplitude": "valve_point_amplitude",
        "valve_frequency": "valve_point_frequency",
        "p_min": "min_p min_power power_min minimum_power pg_min pi_min",
        "p_max": "max_p max_power power_max maximum_power pg_max pi_max",
        "prohibited_zones": "prohibited_zone zones zone poz pozs prohibited_operating_zones",
        "p_previous": "p_prev previous_power p0 p_initial",
        "ramp_up": "ur ramp_up_limit up_ramp",
        "ramp_down": "dr ramp_down_limit down_ramp",
        "p_linear": "",
        "p_quadratic": "",
        "h_linear": "",
        "h_quadratic": "",
        "cross": "cross_term",
        "region": "corners feasible_region operating_region feasible_operating_region",
        "h_min": "min_h min_heat heat_min minimum_heat",
        "h_max": "max_h max_heat heat_max maximum_heat",
        "bus": "",
        "q_min": "",
        "q_max": "",
        "power_demand": "",
        "heat_demand": "",
    }
)
# Format 2's keys of a unit. They count only in a file that `format_2.py` takes for one.
PLANT_COLUMNS = by_spelling(
    {
        "fuel": "fuel_type fuel_name",
        "efficiency": "",
        "power_efficiency": "electrical_efficiency electric_efficiency",
        "heat_efficiency": "thermal_efficiency",
        "power_loss": "power_loss_factor",
        "no_load_fuel": "",
        "cop": "",
        "available": "availability",
        "can_stop": "committable",
        "start_cost": "start_up_cost hot_start_cost",
        "cold_start_cost": "",
        "cold_after_hours": "cold_after",
        "min_up_hours": "min_up min_up_time minimum_up_time min_run_time",
        "min_down_hours": "min_down min_down_time minimum_down_time",
        "initial_hours": "",
    }
)
SECTION_COLUMNS = {
    "fuels": by_spelling({"name": "fuel", "price": "fuel_price", "emission": "emission_factor co2"}),
    "stores": by_spelling(
        {"name": "store", "product": ""}
        | {"capacity": "", "initial": "initial_level", "final_min": "", "final_max": ""}
        | {"charge_max": "max_charge", "discharge_max": "max_discharge"}
        | dict.fromkeys(("charge_efficiency", "discharge_efficiency", "loss_per_hour"), "")
    ),
    "market": by_spelling(dict.fromkeys(("price", "buy_fee", "sell_fee", "buy_max", "sell_max"), "")),
}
_LIMITS, _LOWER_LIMITS = "p_max h_max region", "p_min h_min region"
_LINEAR, _QUADRATIC = "linear p_linear h_linear", "quadratic p_quadratic h_quadratic"
# Other tools' headings: for each key, the keys whose own column rules them out, and the headings.
STAND_INS = {
    "name": ("name", "id no unit_no unit_id units gen label gen_uid gen_name generator_name generator_id"),
    "kind": ("kind", "type unit_type"),
    "p_max": (
        _LIMITS,
        "p_nom capacity max max_capacity max_output maximum_output rated_power installed_capacity",
    ),
    "p_min": (
        _LOWER_LIMITS,
        "min min_capacity min_output minimum_output min_load minimum_load min_stable_level",
    ),
    "p_min_pu": (_LOWER_LIMITS, ""),
    "p_max_pu": ("h_max region", ""),
    "linear": (_LINEAR, "marginal_cost variable_cost energy_cost incremental_cost"),
    "quadratic": (_QUADRATIC, "marginal_cost_quadratic"),
    "const": ("const", "stand_by_cost no_load"),
    "sign": ("h_max region", ""),
    "active": ("h_max region", ""),
}
# Used only in a table that has no linear cost.
FUEL_COLUMNS = by_spelling(
    {
        "fuel_price": "fuel_cost",
        "heat_rate": "hr average_heat_rate full_load_heat_rate",
        "efficiency": "",
        "vom": "variable_om variable_o_m var_om var_om_cost vom_cost",
        "hr_avg_0": "",
    }
    | {f"output_pct_{step}": "" for step in range(10)}
    | {f"hr_incr_{step}": "" for step in range(1, 10)}
)
FUEL_KEYS = frozenset(FUEL_COLUMNS.values())
DATA_SHEET_KEYS = FUEL_KEYS | {"p_min_pu", "p_max_pu", "sign", "active"}
FRACTIONS = (
    "p_min_pu",
    "p_max_pu",
    "sign",
    "efficiency",
    *(key for key in FUEL_KEYS if key.startswith("output")),
)
COST_KEYS = "const", *_LINEAR.split(), *_QUADRATIC.split(), "cubic", "cross"

DEMAND_COLUMNS = by_spelling(
    {
        "power_demand": "power p pd p_demand demand load power_load electricity electricity_demand "
        "electric_demand electrical_demand electric_load electrical_load",
        "heat_demand": "heat hd h_demand heat_load thermal_demand thermal_load",
    }
)

KINDS = by_spelling(
    {
        "power_units": "power power_unit power_only power_only_unit power_only_units pure_power thermal "
        "thermal_units conventional condensing generator generators",
        "chp_units": "chp chps chp_unit cogeneration cogeneration_unit cogeneration_units cogen",
        "heat_units": "heat heat_unit heat_only heat_only_unit heat_only_units pure_heat boiler boilers",
    }
)
SHEETS = by_spelling(
    {
        "losses": "loss b b_matrix b_coefficients loss_coefficients",
        "demand": "demands load loads profile",
        "case": "settings",
        "fuels": "fuel",
        "stores": "store storage tanks",
        "market": "",
        "series": "time_series",
    }
)

PAIR_KEYS = "prohibited_zones", "region"
TEXT_KEYS = "name", "kind"
MEASURED_IN = {
    "const": "$/h",
    "linear": "$/MWh",
    "quadratic": "$/MW²h",
    "cubic": "$/MW³h",
    "valve_amplitude": "$/h",
    "valve_frequency": "rad/MW",
    "p_linear": "$/MWh",
    "p_quadratic": "$/MW²h",
    "h_linear": "$/MWth h",
    "h_quadratic": "$/MWth²h",
    "cross": "$/MW MWth h",
}
MEASURED_IN |= dict.fromkeys(("p_min", "p_max", "p_previous", "ramp_up", "ramp_down"), "MW")
MEASURED_IN |= dict.fromkeys(("power_demand", *PAIR_KEYS), "MW")
MEASURED_IN |= dict.fromkeys(("h_min", "h_max", "heat_demand"), "MWth")
MEASURED_IN |= dict.fromkeys(("q_min", "q_max"), "MVAr")
MEASURED_IN |= dict.fromkeys(("fuel_price", "vom"), "$/MWh")
MEASURED_IN |= {key: "GJ/MWh" for key in FUEL_KEYS if key.startswith(("heat_rate", "hr_"))}
MEASURED_IN |= dict.fromkeys(("price", "buy_fee", "sell_fee", "heat_dump_cost"), "$/MWh")
OF_HEAT_OR_POWER = "charge_max", "discharge_max", "no_load_fuel", "flow"
MEASURED_IN |= dict.fromkeys(("buy_max", "sell_max", *OF_HEAT_OR_POWER), "MW")

# A unit's own emission, a column for each coefficient. These count in a table of any format.
EMISSION_MEASURES = {
    f"emission_{key}": MEASURED_IN[key].replace("$", "t") for key in MEASURED_IN if key in COST_KEYS
}
EMISSION_MEASURES |= {"emission_exp_amplitude": "t/h", "emission_exp_rate": "1/MW"}
EMISSION_COLUMNS = by_spelling(
    {f"emission_{key}": f"emissions_{key} {key}_emission" for key in COST_KEYS}
    | {"emission_const": "emissions_const const_emission emission_constant constant_emission"}
    | {"emission_exp_amplitude": "exp_amplitude", "emission_exp_rate": "exp_rate"}
)

# The keys whose measure is no rate, and which `values.py` reads. A share has none.
OTHER_MEASURES = dict.fromkeys(("capacity", "initial", "final_min", "final_max", "level"), "MWh")
OTHER_MEASURES |= dict.fromkeys(
    ("period_hours", "cold_after_hours", "min_up_hours", "min_down_hours", "initial_hours"), "h"
)
OTHER_MEASURES |= {"start_cost": "$", "cold_start_cost": "$"}
OTHER_MEASURES |= {"emission": "t/MWh", "emission_price": "$/t", "emission_limit": "t"}
EFFICIENCIES = (
    "efficiency",
    "power_efficiency",
    "heat_efficiency",
    "charge_efficiency",
    "discharge_efficiency",
    "cop",
)
OTHER_MEASURES |= dict.fromkeys(
    (*EFFICIENCIES, "power_loss", "available", "loss_per_hour", "reserve_fraction"), ""
)
