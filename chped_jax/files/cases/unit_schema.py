"""The three kinds of unit in case format 1.

A rule over several keys sits on the last of them and reads the others from `info.data`. So it still
runs when an unrelated key is wrong, and a file's problems all show at once.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from chped_jax.checks.intervals import Interval, merge_zones, outside_zones
from chped_jax.checks.limits import MAX_CORNERS, MAX_NAME_LENGTH, MAX_ZONES
from chped_jax.checks.polygon import Corner, distinct_corners, polygon_fault
from chped_jax.files.cases.fields import Count, NonNegative, Number, Section, describe, plain

_RAMP_ROUNDING = 1e-9  # MW; a ramp that just reaches a limit in decimals may miss it in binary


def _pair_of(form: str) -> BeforeValidator:
    def require_pair(value: Any) -> Any:
        if not isinstance(value := plain(value), list | tuple) or len(value) != 2:
            raise ValueError(f"must be a pair {form} in a list of such pairs, not {describe(value)}")
        return value

    return BeforeValidator(require_pair)


def _require_rising(zone: Interval) -> Interval:
    if zone[0] > zone[1]:
        raise ValueError(f"runs backwards, from {zone[0]:.12g} to {zone[1]:.12g}; write the lower end first")
    return zone


_Zone = Annotated[tuple[Number, Number], _pair_of("[from, to]"), AfterValidator(_require_rising)]
_Corner = Annotated[tuple[Number, Number], _pair_of("[P, H]")]


class Unit(Section):
    name: Annotated[str, Field(max_length=MAX_NAME_LENGTH)] | None = None
    count: Count = 1
    const: Number


class Generator(Unit):
    """A unit that makes power, and so has a place in a network."""

    bus: Count | None = None
    q_min: Number | None = None
    q_max: Number | None = None

    @field_validator("q_max")
    @classmethod
    def _reactive_limits_in_order(cls, q_max: float | None, info: ValidationInfo) -> float | None:
        return require_order(info.data, "q_min", "q_max", q_max)


class PowerUnit(Generator):
    linear: Number
    quadratic: Number
    cubic: Number = 0.0
    valve_amplitude: Number = 0.0
    valve_frequency: Number = 0.0
    p_min: Number
    p_max: Number
    ramp_up: NonNegative | None = None
    ramp_down: NonNegative | None = None
    p_previous: Number | None = Field(None, validate_default=True)
    prohibited_zones: list[_Zone] = Field(default_factory=list)

    @field_validator("p_max")
    @classmethod
    def _limits_in_order(cls, p_max: float, info: ValidationInfo) -> float:
        return require_order(info.data, "p_min", "p_max", p_max)

    @field_validator("p_previous")
    @classmethod
    def _ramps_reach_the_limits(cls, p_previous: float | None, info: ValidationInfo) -> float | None:
        ramps = [key for key in ("ramp_up", "ramp_down") if info.data.get(key) is not None]
        if ramps and p_previous is None:
            raise ValueError(f"is missing; add the output to ramp from, or remove {' and '.join(ramps)}")
        low, high = _ramp_window(info.data, p_previous)
        if low > high + _RAMP_ROUNDING:
            raise ValueError(
                f"from {p_previous:.12g} MW the ramps reach no output between p_min and p_max: "
                f"it would have to be at least {low:.12g} and at most {high:.12g} MW"
            )
        return p_previous

    @field_validator("prohibited_zones")
    @classmethod
    def _zones_leave_an_output(cls, zones: list[Interval], info: ValidationInfo) -> list[Interval]:
        zones = merge_zones(zones)
        if len(zones) > MAX_ZONES:
            raise ValueError(f"has {len(zones):,} zones; the limit is {MAX_ZONES}")
        low, high = _ramp_window(info.data, info.data.get("p_previous"))
        lowest, highest = outside_zones(low, high, zones)
        if lowest > highest + _RAMP_ROUNDING:
            raise ValueError(
                f"leave no allowed output: limits and ramps allow {low:.12g} to {high:.12g} MW, "
                f"and everything between {highest:.12g} and {lowest:.12g} MW is prohibited"
            )
        return zones


class ChpUnit(Generator):
    p_linear: Number
    p_quadratic: Number
    h_linear: Number
    h_quadratic: Number
    cross: Number
    region: list[_Corner]

    @field_validator("region")
    @classmethod
    def _simple_polygon(cls, corners: list[Corner]) -> list[Corner]:
        corners = distinct_corners(corners)
        if len(corners) > MAX_CORNERS:
            raise ValueError(f"has {len(corners):,} corners; the limit is {MAX_CORNERS}")
        if fault := polygon_fault(tuple(corners)):
            raise ValueError(fault)
        return corners


class HeatUnit(Unit):
    linear: Number
    quadratic: Number
    h_min: Number
    h_max: Number

    @field_validator("h_max")
    @classmethod
    def _limits_in_order(cls, h_max: float, info: ValidationInfo) -> float:
        return require_order(info.data, "h_min", "h_max", h_max)


def require_order(valid: dict[str, Any], low_key: str, high_key: str, high: Any) -> Any:
    if (low := valid.get(low_key)) is not None and high is not None and low > high:
        raise ValueError(f"{low_key} ({low:.15g}) is above {high_key} ({high:.15g}); swap or correct them")
    return high


def _ramp_window(valid: dict[str, Any], p_previous: float | None) -> Interval:
    """The outputs that limits and ramps allow, judged by the keys that are valid."""
    low, high = valid.get("p_min", -math.inf), valid.get("p_max", math.inf)
    if p_previous is not None and valid.get("ramp_down") is not None:
        low = max(low, p_previous - valid["ramp_down"])
    if p_previous is not None and valid.get("ramp_up") is not None:
        high = min(high, p_previous + valid["ramp_up"])
    return low, high
