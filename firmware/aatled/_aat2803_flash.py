"""The AAT2803's flash: EN_FL switches a 4.5 V supply, with no current control and no timer."""

from micropython import const

from ._check import number
from ._chip import Chip
from ._flash import Flash

# Electrical Characteristics, I_OUT.
_STEADY_MA = const(120)
_PULSED_MS = const(250)
_DEFAULT_LIMIT_MS = const(150)


class SupplyFlash(Flash):
    """`load_ma` is what the LED and its resistor draw. `guard` requires aatled's boot.py."""

    def __init__(self, chip: Chip, load_ma: "float | None", guard: bool) -> None:
        super().__init__(chip, _PULSED_MS, _DEFAULT_LIMIT_MS, guard)
        self._load_ma = load_ma

    def fire(self, ms: float, *, ma: None = None) -> None:
        """Start a pulse of `ms`, and return at once."""
        self._refuse_ma(ma)
        self._chip._gate.run(self._checked_fire, ms)

    def on(self) -> None:
        """Light steadily until `off`. Needs a stated load of 120 mA or less."""
        if self._load_ma is None or self._load_ma > _STEADY_MA:
            raise ValueError(
                f"{self._label()}: steady use needs flash_load_ma=120 or less, not {self._load_ma}"
            )
        self._chip._gate.run(self._checked_hold)

    def set_limit(self, *, ms: "float | None" = None, ma: None = None) -> None:
        """Cap the length of a pulse, at most 250 ms. A longer one under way ends at once."""
        self._refuse_ma(ma)
        number(self._label(), "the limit in ms", ms, 1, _PULSED_MS)
        self._chip._gate.run(self._put_limit_ms, ms)

    def _refuse_ma(self, ma: object) -> None:
        if ma is not None:
            raise ValueError(f"{self._label()}: cannot set {ma} mA, since a resistor does that; give ms only")

    def _checked_fire(self, ms: float) -> None:
        self._check_ms(ms)
        self._check_ready()
        self._check_guard()
        self._fire(ms)

    def _checked_hold(self, _: object) -> None:
        if self.state != "on":
            self._check_ready()
        self._hold()
