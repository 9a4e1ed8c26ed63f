"""The factors that dim every zone to the dimmest. A zone's light is taken to follow its DOT."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

from .._pico.client import MOST_DOT, Client, String
from ..chips import AAT2400
from .luminance import Zone

_DEAD = 0.25  # A zone below this share of the median is dead. Matching it would cost most of the light.
_GLARING = 2  # No LED gives this many times the median at the same current, so the reading is wrong.
_PLACES = 3  # Three decimals are finer than one step of DOT.
_MOST_NAMED = 8
_PROOF = 3  # This many zones are unlikely to match an earlier table by chance.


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


def even_out(
    measured: Mapping[Zone, float],
    zones: Mapping[Zone, String],
    size: tuple[int, int],
    present: list[Any] | None,
    older: Iterable[list[Any] | None],
) -> Calibration:
    """`present` are the panel's factors, and `older` those before. A zone that was not measured gets 1."""
    _refuse_implausible(measured)
    cols, rows = size

    def by_zone(grid: list[Any] | None) -> dict[Zone, float]:
        flat = [factor for row in grid or () for factor in (row if isinstance(row, list) else [row])]
        known = dict(enumerate(flat)) if len(flat) == cols * rows else {}
        factors = {(x, y): known.get(y * cols + x) for x, y in measured}
        return {zone: 1 if factor is None else factor for zone, factor in factors.items()}

    old = _measured_with(measured, zones, by_zone(present), [by_zone(each) for each in older if present])
    refined = set(old.values()) != {1}
    for (x, y), factor in old.items():
        if not _share(zones[x, y], factor):
            raise ValueError(f"zone {x},{y} is dark by its earlier factor: remove those, and measure again")
    unscaled = {zone: light / _share(zones[zone], old[zone]) for zone, light in measured.items()}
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


def _measured_with(
    measured: Mapping[Zone, float],
    zones: Mapping[Zone, String],
    present: dict[Zone, float],
    older: list[dict[Zone, float]],
) -> dict[Zone, float]:
    """The factors in use during the measuring: the present ones, unless they came from these readings."""
    stale = False
    for old in [dict.fromkeys(measured, 1.0), *older]:
        shares = {zone: _share(zones[zone], factor) for zone, factor in old.items()}
        if old != present and all(shares.values()):
            light = {zone: measured[zone] / shares[zone] for zone in measured}
            if _evened_by(present, light):
                return old
            stale |= any(later != old and _evened_by(later, light) for later in older)
    if stale:
        raise ValueError(
            "this table gave earlier factors, which have been refined since: measure again, or use --replace"
        )
    return present


def _evened_by(factors: dict[Zone, float], light: Mapping[Zone, float]) -> bool:
    """Whether `factors` were worked out from `light`, though perhaps with other zones ignored."""
    dimmed = [zone for zone, factor in factors.items() if factor != 1]
    if len(dimmed) < _PROOF:
        return factors == _factors(light)
    slack = 0.51 * 10**-_PLACES  # The factors were rounded.
    # The dimmest zone was left at 1. If it is ignored now, the others' level is all that is known of it.
    levels = [light[zone] for zone in light if zone not in dimmed] or [
        max((factors[zone] - slack) * light[zone] for zone in dimmed)
    ]
    return any(all(abs(level / light[zone] - factors[zone]) <= slack for zone in dimmed) for level in levels)


def _refuse_implausible(measured: Mapping[Zone, float]) -> None:
    usual = median(measured.values())
    dead = [zone for zone, light in measured.items() if light <= 0 or light < _DEAD * usual]
    glaring = [zone for zone, light in measured.items() if light > _GLARING * usual > 0]
    if odd := dead + glaring:
        named = "; ".join(f"zone {x},{y} reads {measured[x, y]:g}" for x, y in odd[:_MOST_NAMED])
        more = f"; and {len(odd) - _MOST_NAMED} more" if odd[_MOST_NAMED:] else ""
        looks = " or ".join(["dead"] * bool(dead) + ["too bright"] * bool(glaring))
        raise ValueError(
            f"{'a zone looks' if len(odd) == 1 else f'{len(odd)} zones look'} {looks} beside the median of "
            f"{usual:g}: {named}{more}. Check the table, try `aatled selftest --strings`, or leave it out "
            f"with --ignore {odd[0][0]},{odd[0][1]}"
        )


def _factors(light: Mapping[Zone, float]) -> dict[Zone, float]:
    least = min(light.values())
    return {zone: round(least / each, _PLACES) for zone, each in light.items()}


def _share(string: String, factor: float) -> float:
    """The factor that really applies, once it is rounded to a whole step of DOT."""
    return round(string.most_dot * factor) / string.most_dot


def _uniformity(light: Mapping[Zone, float]) -> float:
    return min(light.values()) / max(light.values())
