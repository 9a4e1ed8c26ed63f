"""The scales that an AAT2803's two groups share, and the pairs of currents that they allow."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from ..chips import AAT2803

Scale = int | str
Pair = tuple[float, float]

_NEAR_ENOUGH = 0.75  # of what a group would get alone. Below it, the firmware warns too.


def _steps(scale_data: int, register: str, values: Iterable[int]) -> list[float]:
    chip = AAT2803()
    steps = []
    for value in values:
        chip.registers |= {"scale": scale_data, register: value}
        steps.append(float(chip.group_ma("main")))
    return steps


_ROWS = range(15, 0, -1)
SCALES: dict[Scale, list[float]] = {  # Tables 1, 3 and 4
    "low": _steps(4, "low", range(9, 13)),
    15: _steps(3, "main", _ROWS),
    20: _steps(1, "main", _ROWS),
    30: _steps(2, "main", _ROWS),
}


def scales_of(status: Mapping[str, Any]) -> list[Scale]:
    """Those that a chip may use, by its `status()`. A chip of another family has none."""
    if "scale" not in status:
        return []
    return [status["scale"]] if status["scale_pinned"] else list(SCALES)


def steps_on(scales: Iterable[Scale], limit_ma: float | None) -> list[float]:
    steps = {step for scale in scales for step in SCALES[scale]}
    return sorted(step for step in steps if limit_ma is None or step <= limit_ma)


def code(scale: Scale, group: str, ma: float) -> int:
    """The data that selects a step: its row, or on the low scale that of Table 4 with the other group off."""
    index = SCALES[scale].index(ma)
    return (9 if group == "main" else 5) + index if scale == "low" else _ROWS[index]


def nearest_pairs(scales: list[Scale], asked: Pair, limits: tuple[float | None, float | None]) -> list[Pair]:
    """Nothing if a scale comes near enough to both currents. Else the pair that best serves each group."""
    pairs = [
        (main, sub)
        for scale in scales
        for main, sub in product(*(steps_on([scale], limit) for limit in limits))
        if scale != "low" or main == sub
    ]
    alone = [max(steps_on(scales, ma)) for ma in asked]
    if any(all(_NEAR_ENOUGH * alone[n] <= pair[n] <= asked[n] for n in (0, 1)) for pair in pairs):
        return []
    best = (min(pairs, key=lambda p: (abs(p[n] - alone[n]), abs(p[1 - n] - asked[1 - n]))) for n in (0, 1))
    return list(dict.fromkeys(best))
