"""One of the AAT2860's three regulators."""

from micropython import const

from ..._core.check import is_number, number
from .driver import LDO_MV, LDOS, RegisterDriver

_NO_LIMIT_MV = const(100_000)


class Regulator:
    """An LDO. The registers cannot be read, so the first set of any regulator switches the other two off."""

    _kind = "regulator"

    def __init__(self, driver: RegisterDriver, name: str, index: int) -> None:
        self._driver, self._name, self._slot = driver, name, LDOS + index
        self._limit_mv = _NO_LIMIT_MV

    @property
    def volts(self) -> "float | None":
        """0 while off, and None while the driver cannot know."""
        return self._driver.volts(self._slot)

    @property
    def steps(self) -> "tuple[float, ...]":
        """The voltages within the limit, ascending."""
        return tuple(mv / 1000 for mv in LDO_MV if mv <= self._limit_mv)

    @property
    def limit_volts(self) -> "float | None":
        return None if self._limit_mv == _NO_LIMIT_MV else self._limit_mv / 1000

    def set_volts(self, volts: float) -> float:
        """Switch on at 1.5 to 3.0 V, in steps of 0.1. 0 is off."""
        mv = self._mv_for(volts)
        self._driver.gate.run(self._put, mv)
        return mv / 1000

    def off(self) -> None:
        self.set_volts(0)

    def set_limit_volts(self, volts: "float | None") -> None:
        """Cap the voltage, and lower the regulator if it was set above that. None lifts the cap."""
        self._driver.check_open()
        if volts is not None:
            number(self._label(), "the limit in V", volts, 0, _NO_LIMIT_MV // 1000)
        self._driver.gate.run(self._put_limit, _NO_LIMIT_MV if volts is None else round(volts * 1000))

    def __repr__(self) -> str:
        volts = self.volts
        return f"<{self._label()}: {'unknown' if volts is None else str(volts) + ' V' if volts else 'off'}>"

    def _label(self) -> str:
        return f"{self._driver}.{self._name}"

    def _mv_for(self, volts: float) -> int:
        # The margins allow for a float's rounding error.
        if not (is_number(volts) and (volts == 0 or 1.4995 < volts < 3.0005)):
            number(self._label(), "volts", volts, 1.5, 3.0)
        mv = round(volts * 1000)
        if mv and mv not in LDO_MV:
            raise ValueError(
                f"{self._label()}: {volts} V is between steps; it takes 1.5 to 3.0 in steps of 0.1"
            )
        if mv > self._limit_mv:
            raise ValueError(f"{self._label()}: {volts} V is above its limit of {self.limit_volts:g} V")
        return mv

    def _put(self, mv: int) -> None:
        if mv > self._limit_mv:  # the limit is new, or a callback has lowered it since the check
            mv = max([0] + [step for step in LDO_MV if step <= self._limit_mv])
        driver = self._driver
        draft = driver.edit()
        if draft[self._slot] <= 0:
            driver.raised = tuple(slot for slot in driver.raised if slot != self._slot) + (self._slot,)
        for slot in range(LDOS, LDOS + 3):
            draft[slot] = mv if slot == self._slot else max(0, draft[slot])
        driver.commit()

    def _put_limit(self, limit_mv: int) -> None:
        """Set the limit. A regulator that was never set is left as it is: it may be feeding something."""
        driver, before = self._driver, self._limit_mv
        try:
            self._limit_mv, mv = limit_mv, driver.state[self._slot]
            if mv > limit_mv or (mv >= 0 and not driver.known):
                self._put(mv)
        except BaseException:
            self._limit_mv = before
            raise
