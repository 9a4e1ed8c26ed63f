"""The AAT2860's three regulators, which share REG0 and REG1."""

from machine import Pin
from micropython import const

from ._aat2860 import AAT2860, LDOS, UNKNOWN
from ._check import is_number, number

# Table 2.
_LOWEST_MV = const(1500)
_STEP_MV = const(100)


class Regulator:
    """The registers cannot be read, so the first call on any regulator switches the other two off."""

    def __init__(self, chip: AAT2860, index: int) -> None:
        self._chip = chip
        self._slot = LDOS + index
        self._name = "ldo_" + "abc"[index]

    @property
    def volts(self) -> "float | None":
        """0 while off, and None while the driver cannot know."""
        mv = self._chip._state[self._slot]
        return mv / 1000 if self._chip._known and mv != UNKNOWN else None

    def set_volts(self, volts: float) -> float:
        """Switch on at 1.5 to 3.0 V, in steps of 0.1. 0 is off."""
        if not (is_number(volts) and (volts == 0 or 1.4995 < volts < 3.0005)):  # forgives a float's last bit
            number(self._label(), "volts", volts, 1.5, 3.0)
        mv = round(volts * 1000)
        if mv % _STEP_MV:
            raise ValueError(
                f"{self._label()}: {volts} V is between steps; it takes 1.5 to 3.0 in steps of 0.1"
            )
        self._chip._gate.run(self._put, mv)
        return mv / 1000

    def off(self) -> None:
        self.set_volts(0)

    def __repr__(self) -> str:
        volts = self.volts
        return f"<{self._label()}: {'unknown' if volts is None else str(volts) + ' V' if volts else 'off'}>"

    def _label(self) -> str:
        return f"{self._chip._name}.{self._name}"

    def _put(self, mv: int) -> None:
        changes = {slot: max(0, self._chip._state[slot]) for slot in range(LDOS, LDOS + 3)}
        changes[self._slot] = mv
        self._chip._edit(changes)


def write_regulators(chip: AAT2860, had: "list[int]", wanted: "list[int]") -> None:
    sel = chip._ldo_sel
    if sel is not None:
        if not any(wanted):
            sel.init(Pin.OUT, value=0)
            chip._held[:2] = [None, None]
            return
        if max(had) <= 0:
            if not sel.value():  # then the registers are at reset
                had = [0, 0, 0]
            chip._select(sel)

    a, b, c = (max(0, mv - _LOWEST_MV) // _STEP_MV for mv in wanted)
    enables = _enables(wanted)
    # Switch off, set the voltages, switch on. From an unknown state the first step is left out,
    # since it could interrupt a supply that is meant to stay on.
    if had[0] != UNKNOWN:
        chip._put(1, c << 4 | enables & _enables(had))
    chip._put(0, a << 4 | b)
    chip._put(1, c << 4 | enables)


def _enables(mvs: "list[int]") -> int:
    return sum(2 << index for index, mv in enumerate(mvs) if mv)
