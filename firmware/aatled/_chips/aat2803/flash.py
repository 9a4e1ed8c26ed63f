"""The AAT2803's flash: EN_FL switches a 4.5 V supply, and the chip has no timer to end a pulse."""

from micropython import const
from umachine import Pin

from ..._core.check import number
from ..._core.driver import Driver
from ..._core.flash import SHORTEST_MS, Flash, Pulser

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_STEADY_MA = const(120)
_PULSED_MS = const(250)
_DEFAULT_LIMIT_MS = const(150)


class _SupplyPulser(Pulser):
    """The flash has no register, but its calls also put right a backlight that has lost power."""

    def check_ready(self) -> None:
        super().check_ready()
        self.driver.refresh()

    def go_dark(self, _: object = None) -> None:
        super().go_dark()
        self.driver.refresh(dark=True)


class SupplyFlash(Flash):
    """`load_ma` is what the LED and its resistor draw. `guard` requires aatled's boot.py."""

    def __init__(self, driver: Driver, load_ma: "float | None", guard: bool) -> None:
        driver.flash = _SupplyPulser(driver, _PULSED_MS, _DEFAULT_LIMIT_MS, guard)
        super().__init__(driver.flash)
        self._load_ma = load_ma

    def fire(self, ms: float, *, ma: None = None) -> None:
        """Start a pulse of `ms`, and return at once."""
        self._refuse_ma(ma)
        self._run(self._fire, ms)

    def fire_on(
        self,
        pin: "Pin | int",
        ms: float,
        *,
        ma: None = None,
        falling: bool = False,
        delay_us: int = 0,
        n: "int | None" = None,
    ) -> None:
        """Have PIO fire a pulse of `ms` for each edge of `pin`, `n` times or until `off`."""
        self._refuse_ma(ma)
        self._run(self._fire_on, (ms, self._pulser.on_edges(pin, falling, delay_us, n)))

    def strobe(self, hz: float, ms: float, *, ma: None = None, n: "int | None" = None) -> None:
        """Have PIO fire `hz` pulses of `ms` a second, `n` times or until `off`."""
        self._refuse_ma(ma)
        self._run(self._fire_on, (ms, self._pulser.at_rate(hz, n)))

    def on(self) -> None:
        """Light steadily until `off`. Needs a stated load of 120 mA or less."""
        self._check_load()
        self._run(self._hold)

    def set_limit(self, *, ms: "float | None" = None, ma: None = None) -> None:
        """Cap the length of a pulse, at most 250 ms. A longer one under way ends at once."""
        self._refuse_ma(ma)
        number(self._pulser, "the limit in ms", ms, SHORTEST_MS, _PULSED_MS)
        self._run(self._pulser.put_limit_ms, ms)

    def _check_load(self) -> None:
        if self._load_ma is None or self._load_ma > _STEADY_MA:
            needs = f"steady use needs flash_load_ma=120 or less, not {self._load_ma}"
            raise ValueError(f"{self._pulser}: {needs}; it is not a light that may stay on")

    def _refuse_ma(self, ma: object) -> None:
        if ma is not None:
            raise ValueError(f"{self._pulser}: cannot set {ma} mA, since a resistor does that; give ms only")

    def _fire(self, ms: float) -> None:
        pulser = self._pulser
        pulser.check_ms(ms)
        pulser.check_ready()
        pulser.check_guard()
        pulser.fire(ms)

    def _fire_on(self, request: "tuple[float, Any]") -> None:
        pulser, (ms, arming) = self._pulser, request
        pulser.check_ms(ms)
        pulser.check_ready()
        pulser.check_guard()
        arming.start(ms)

    def _hold(self, _: object) -> None:
        if self.state != "on":
            self._pulser.check_ready()
            self._pulser.hold()
