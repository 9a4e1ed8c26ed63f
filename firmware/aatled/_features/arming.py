"""Arms a flash, so that PIO fires it at each edge of a pin or at a rate. `Pulser` disarms it."""

from micropython import const
from umachine import Pin

from .._core.check import flag, gpio, number, whole
from .._core.device import ChipError, owners, pin_claim, unmade
from .._core.flash import Pulser
from .._core.machines import restart
from .._rp2 import ENDLESS, MACHINES, MOST_PULSES, guard
from .._rp2.pads import prepare_input, serves_a_bus
from .._rp2.trigger import STROBE_GAP_US, Trigger

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

_LONGEST_DELAY_US = const(10_000_000)


def on_edges(pulser: Pulser, pin: "Pin | int", falling: bool, delay_us: float, n: "int | None") -> "Arming":
    _check_source(pulser, pin)
    flag(pulser, "falling", falling)
    number(pulser, "delay_us", delay_us, 0, _LONGEST_DELAY_US)
    return Arming(pulser, pin, bool(falling), round(delay_us), n)


def at_rate(pulser: Pulser, hz: float, n: "int | None") -> "Arming":
    number(pulser, "hz", hz, 0.001, 5000)
    return Arming(pulser, None, False, round(1_000_000 / hz), n)


class Arming:
    """A request for `n` pulses. `us` is their delay after an edge of `pin`, or with no pin their period."""

    def __init__(
        self, pulser: Pulser, pin: "Pin | int | None", falling: bool, us: int, n: "int | None"
    ) -> None:
        if n is not None:
            whole(pulser, "n", n, 1, MOST_PULSES)
        self._pulser, self._pin, self._falling, self._us, self._pulses = (
            pulser,
            pin,
            falling,
            us,
            n or ENDLESS,
        )

    def check_period(self, ms: float) -> None:
        """Raise unless a strobe's period holds a pulse of `ms` and its rest."""
        pulse_us, rest_us = round(ms * 1000), self._pulser.rest_us(ms)
        least_us = pulse_us + max(rest_us, STROBE_GAP_US)
        if self._us < least_us:
            raise ValueError(
                f"{self._pulser}: a pulse of {pulse_us / 1000:g} ms and its rest of {rest_us / 1000:g} ms "
                f"allow at most {1_000_000 / least_us:g} Hz; see set_rest()"
            )

    def start(self, ms: float, prepare_chip: "Callable[[], None] | None" = None) -> None:
        """Arm the flash for pulses of `ms`, inside its gate."""
        pulser, pin, falling = self._pulser, self._pin, self._falling
        sequencer, before = pulser.sequencer, pulser.trigger
        us = self._us, round(ms * 1000), pulser.rest_us(ms)
        source = claim = None
        if pin is None:
            self.check_period(ms)
        else:
            source, claim = Pin(pin), pin_claim(_check_source(pulser, pin))
        trigger = Trigger(sequencer.pin, source, falling, us, self._pulses)
        try:
            if not any(trigger.take(number) for number in range(MACHINES - 1, -1, -1)):
                raise ChipError(
                    f"{pulser}: {'strobe' if pin is None else 'fire_on'}() needs a free DMA channel, and a "
                    "free state machine with room for 9 words of program; deinit() another chip"
                )
            if prepare_chip:
                prepare_chip()
            if source is not None:
                shared = any(owner.flash and owner.flash.source == claim for owner in owners.values())
                if isinstance(pin, int) and not shared:
                    source.init(Pin.IN, Pin.PULL_UP if falling else Pin.PULL_DOWN)
                prepare_input(gpio(pulser, "pin", source), falling)  # so that an open wire fires nothing
            pulser.trigger, pulser.armed, pulser.last_ms, pulser.source = trigger, True, ms, claim
            guard.note(sequencer.gpio, True)
            restart(pulser.driver, trigger)
            guard.note_armed(1 << sequencer.gpio, us[2] // 1000)
        except BaseException:
            pulser.trigger, pulser.armed = trigger, True  # so that all it has taken is given back
            pulser.cut()
            pulser.trigger = before
            raise


def _check_source(pulser: Pulser, pin: "Pin | int") -> int:
    """Check the trigger's input, and return its GPIO. A pin given by number must be free: it gets set up."""
    if isinstance(pin, int):
        whole(pulser, "the trigger's GPIO", pin, 0, 29)
    source = gpio(pulser, "pin", Pin(pin) if isinstance(pin, int) else pin)
    if source == pulser.sequencer.gpio:
        raise ValueError(f"{pulser}: GP{source} is its own pin; give the trigger's input")
    owner = owners.get(pin_claim(source))
    if serves_a_bus(source) or (owner and (isinstance(pin, int) or source not in owner.may_trigger)):
        raise ValueError(f"{pulser}: GP{source} is in use by {owner or 'a bus'}; trigger it from a free pin")
    for parts in () if owner else unmade:
        if source in parts:
            raise ValueError(f"{pulser}: GP{source} is wired to {parts[source]}; trigger it from a free pin")
    return source
