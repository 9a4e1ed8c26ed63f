"""The factors that dim every zone to the dimmest. A zone's light is taken to follow its DOT."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

from ..._client import MOST_DOT, Client, String
from ...chips import AAT2400
from .table import Zone

_DEAD = 0.25  # A zone below this share of the median is dead. Matching it would cost most of the light.
_PLACES = 3  # Three decimals are finer than one step of DOT.
_MOST_NAMED = 8


@dataclass(frozen=True)
class Calibration:
    """Uniformity is the dimmest zone over the brightest. It and the light lost are shares from 0 to 1."""

    factors: list[list[float | None]]
    """The factors by rows, with None for a zone that has no LEDs."""
    before: float
    after: float
    lost: float
    weakest: Zone
    refined: bool
    """Whether the panel is taken to have been measured with its earlier factors."""
    unscaled: Mapping[Zone, float]
    """The light that each measured zone would give at a factor of 1."""


def calibrate(
    measured: Mapping[Zone, float],
    zones: Mapping[Zone, String],
    size: tuple[int, int],
    earlier: list[Any] | None,
) -> Calibration:
    """`earlier` are the factors in use during the measuring. A zone that was not measured gets 1."""
    _refuse_dead(measured)
    cols, rows = size
    flat = [factor for row in earlier or () for factor in (row if isinstance(row, list) else [row])]
    old = {(x, y): flat[y * cols + x] if flat else 1 for x, y in measured}
    refined = bool(flat) and old != _factors(measured)  # Equal factors came from this very table.
    unscaled = dict(measured)
    for (x, y), factor in old.items() if refined else ():
        if not (share := _share(zones[x, y], factor)):
            raise ValueError(f"zone {x},{y} is dark by its earlier factor: remove those, and measure again")
        unscaled[x, y] /= share
    factors = _factors(unscaled)
    after = {zone: unscaled[zone] * _share(zones[zone], factor) for zone, factor in factors.items()}
    return Calibration(
        [[factors.get((x, y), 1) if (x, y) in zones else None for x in range(cols)] for y in range(rows)],
        _uniformity(measured),
        _uniformity(after),
        1 - sum(after.values()) / sum(measured.values()),
        min(unscaled, key=unscaled.__getitem__),
        refined,
        unscaled,
    )


def uniformity_on_models(client: Client, panel: str, calibration: Calibration) -> float:
    """Lights the fake Pico's panel with the factors, and weighs each zone by the current in its model."""
    remote, zones, light = client.board[panel], client.zones(panel), {}
    remote.calibrate(calibration.factors)
    remote.show()
    for zone, unscaled in calibration.unscaled.items():
        string, model = zones[zone], client.model(zones[zone].chip)
        assert isinstance(model, AAT2400)
        most_ma = string.full_ma * string.most_dot / MOST_DOT
        light[zone] = unscaled * sum(map(model.sink_ma, string.channels)) / most_ma
    return _uniformity(light)


def _refuse_dead(measured: Mapping[Zone, float]) -> None:
    usual = median(measured.values())
    dead = [zone for zone, light in measured.items() if light <= 0 or light < _DEAD * usual]
    if dead:
        named = "; ".join(f"zone {x},{y} reads {measured[x, y]:g}" for x, y in dead[:_MOST_NAMED])
        more = f"; and {len(dead) - _MOST_NAMED} more" if dead[_MOST_NAMED:] else ""
        raise ValueError(
            f"{'a zone looks' if len(dead) == 1 else f'{len(dead)} zones look'} dead beside the median of "
            f"{usual:g}: {named}{more}. Try `aatled selftest --strings`, or leave it out with "
            f"--ignore {dead[0][0]},{dead[0][1]}"
        )


def _factors(light: Mapping[Zone, float]) -> dict[Zone, float]:
    least = min(light.values())
    return {zone: round(least / each, _PLACES) for zone, each in light.items()}


def _share(string: String, factor: float) -> float:
    """The factor that really applies, once it is rounded to a whole step of DOT."""
    return round(string.most_dot * factor) / string.most_dot


def _uniformity(light: Mapping[Zone, float]) -> float:
    return min(light.values()) / max(light.values())
