"""Setting up the AAT2860's own fade."""

from ._aat2860 import AAT2860, FADES, FLOOR, FLOORS_UA
from ._check import flag, number


def set_hardware_fade(chip: AAT2860, main: bool, sub: bool, floor_ma: float) -> None:
    flag(chip._name, "main", main)
    flag(chip._name, "sub", sub)
    if sub and chip._sub is None:
        raise ValueError(chip._not_split())
    number(chip._name, "floor_ma", floor_ma, 0, 31)
    floor_ua, fades = round(floor_ma * 1000), main << 1 | sub
    if floor_ua not in FLOORS_UA:
        raise ValueError(f"{chip._name}: floor_ma must be 0.48, 0.97, 1.94 or 2.9, not {floor_ma}")
    if floor_ua > chip._fade_limit_ua(fades):
        limit = chip._fade_limit_ua(fades) / 1000
        raise ValueError(f"{chip._name}: a floor of {floor_ma} mA is above the limit of {limit:g} mA")
    chip._gate.run(chip._edit, {FADES: fades, FLOOR: floor_ua})
