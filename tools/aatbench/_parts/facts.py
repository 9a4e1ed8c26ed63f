"""The facts that every family must give, and what its checks can do during `aatled bringup`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, Protocol

Verdict = Literal["passed", "settled", "failed", "not checked"]


class Result(NamedTuple):
    """An open point is "settled" whichever way it goes, unless that can do harm or needs rewiring."""

    verdict: Verdict
    detail: str
    chip: Mapping[str, Any] = MappingProxyType({})  # options for the chip's entry in the board file
    bus: Mapping[str, Any] = MappingProxyType({})  # options for the entry of its bus


class NotCheckedError(Exception):
    """Ends a check as "not checked". A question raises it when it is skipped or declined."""


class Bringup(Protocol):
    """One chip's bring-up. `ChipBringup` in `_lab/checks.py` implements and describes the methods."""

    name: str
    spec: dict[str, Any]  # the chip's entry in the board file
    bus: dict[str, Any]  # the entry of its bus, or an empty dict
    simulated: bool

    @property
    def client(self) -> Any: ...
    @property
    def chip(self) -> Any: ...
    def say(self, text: str) -> None: ...
    def pause(self, seconds: float = ...) -> None: ...
    def ask_leave(self, question: str, default: bool, declined: str = ...) -> None: ...
    def sees(self, question: str, in_model: Callable[[Any], bool]) -> bool: ...
    def reads(self, question: str, unit: str, in_model: Callable[[Any], float] | None = ...) -> float: ...
    def measures(self, outputs: list[str], light_up: Callable[[], object]) -> float: ...
    def repeat(self) -> None: ...
    def tied(self, light: str) -> int: ...
    def step(self, light: str, nominal_ma: float) -> float | None: ...
    def measured(self, light: str, *pairs: tuple[float, float]) -> dict[str, Any]: ...
    def wakes_in_time(self) -> bool: ...
    def addresses(self) -> dict[str, int]: ...
    def acknowledging(self, addresses: list[int]) -> list[int]: ...
    def try_address(self, address: int) -> bool: ...


Check = Callable[[Bringup], Result | None]
"""A check returns None where it does not apply. The chip is dark before it, and is darkened after it."""


Entry = Mapping[str, Any]
"""A chip or a bus in a checked board file."""

Keys = Callable[[Any, Entry], dict[str, Any]]
"""Turns the answer to a question, and the chip's entry so far, into keys for that entry."""

PUMP_SUPPLY = "The supply is 3.0 to 5.5 V, since below that the Pico's 3.3 V is too much for the inputs."
PUMP_ORDER = "Power the chip before the Pico or with it, and run `aatled off` before you cut its supply."
SWEEP = "`aatled sweep --save` measures every step"
GROUND = "the Pico's GND"
DARK_MA = 0.1  # A meter that reads less shows no current.
CAUTIOUS_MA = 5  # the limit for an LED whose rating is not known


class Pin(NamedTuple):
    number: str
    name: str
    goes_to: str = ""  # For a signal, this is where the pin goes if the Pico does not drive it.


class PowerPath(NamedTuple):
    """Where a voltmeter goes to find why an LED is dark, and what it should read. Defaults are a pump's."""

    supply: str
    enable: str  # the signal that is high while the chip is lit
    output: str
    led_pins: Callable[[Entry, str], Sequence[int]]  # from a chip and the name of one of its lights
    sinks: bool  # whether those pins take the cathodes
    supply_v: tuple[float, float] = 2.7, 5.5
    least_rise_v: float = -0.3  # from the supply to the output, which a pump in its 1x mode only joins
    most_output_v: float = 6
    output_faults: tuple[str, str] = (  # the likely causes of too low a voltage, and of too high a one
        "the output is shorted, one of the pump's capacitors is missing, or the chip is shut down or dead",
        "the output's capacitor is missing: switch the supply off now",
    )


class Question(NamedTuple):
    """A question of `aatled init`. It takes one of `choices`, a number, or with a bool default yes or no."""

    text: str
    default: Any  # also the answer where nobody can be asked, so a limit's default is cautious
    unit: str = ""  # "mA", "V", "ohm" or "ms", or none for a count
    choices: tuple[str, ...] = ()


class Option(NamedTuple):
    """An option of `aatled check`."""

    help: str
    model_keyword: str = ""  # the model's switch, if the option picks another reading of the datasheet


class Step(NamedTuple):
    """One step of a light, as a single output carries it, however many outputs feed the LED."""

    variant: int | None
    light: str
    ma: float
    top_ma: float  # the output's current at its highest step
    scale: int | str | None
    numbers: Mapping[str, int]  # the step that each light of the chip is on: 0 is dark, 1 is the lowest


class Pump(NamedTuple):
    """A charge pump's figures, for `aatled design pump`."""

    modes: tuple[float, ...]
    idle_ma: tuple[float, ...]  # the supply current with no load, in each mode
    headroom_v: float  # the voltage across an output, below which the next mode starts
    leds: int
    top_ma: float  # the current that every output can give at once
    most_vf: float
    most_w: float
    derate_from_c: float
    theta_ja: float
    alone_ma: float = 0  # the current that one output can give alone, if that is more
    light_ma: float = 0  # the current up to which `light_headroom_v` is enough
    light_headroom_v: float = 0
    flash: "Pump | None" = None  # the same pump, feeding flash outputs


@dataclass(frozen=True, kw_only=True)
class Facts:
    """A field with a default is for something that not every family has."""

    # The bench and `aatled wiring`.
    model_keywords: Callable[[Entry, Entry], dict[str, Any]] | None = None  # from a chip and its bus
    package: str
    signals: Mapping[str, Pin]  # the pins that can go to the Pico, by the model's names for them
    other_pins: tuple[Pin, ...]  # the supply, the ground and the LEDs
    straps: Callable[[int], tuple[Pin, ...]] | None = None  # how to wire the pins that set this address
    wiring_notes: Mapping[str, str] = field(default_factory=dict)  # by a pin's key in the board file

    # `aatled init`. It finds the lights, the flash and the regulators by itself, and asks for their limits.
    gpios: Mapping[str, int] = field(default_factory=dict)  # the usual GPIO for each of its own pins' keys
    bus_gpios: tuple[Mapping[str, int], ...] = ()  # the same for each bus that it can use
    questions: Mapping[Question, Keys] = field(default_factory=dict)  # what else its entry needs, in order

    # `aatled bringup`.
    power_checklist: tuple[str, ...]
    power_path: PowerPath
    variant: Check | None = None  # tells the variants apart, once the LEDs have been seen to light
    variant_first: bool = False  # whether that must come before any light instead
    first_light_ma: float  # the current per output at which a light is first tried
    open_points: Mapping[str, Check] = field(default_factory=dict)  # by their names in the report
    open_points_per_bus: bool = False  # whether one chip settles them for all the chips on its bus
    search: Check | None = None  # looks for a chip that does not answer

    # `aatled sweep`.
    step_code: Callable[[Step], int] | None  # None only for PWM sinks, whose code is the register's value
    tolerance: Callable[[Step], tuple[float, float] | None]  # the least and most mA, where specified
    accuracy: float = 0.1  # the datasheet's, at its highest specified current
    dark_between_steps: bool

    # `aatled check`.
    capture_needs: tuple[str, ...]  # the signals that a capture must have
    capture_takes: tuple[str, ...] = ()  # the other signals that it may have
    thresholds_v: Mapping[str, tuple[float, float]]  # the highest low and the lowest high of each input
    check_options: Mapping[str, Option] = field(default_factory=dict)

    # `aatled design`.
    pump: Pump | None = None
    variant_pumps: Mapping[int, Pump] = field(default_factory=dict)  # for those that have less than `pump`

    def strap_text(self, address: int) -> str:
        pins = self.straps(address) if self.straps else ()
        return ", ".join(f"{pin.name} (pin {pin.number}) {pin.goes_to}" for pin in pins)


def signal_of(key: str) -> str:
    """The model's name for a pin of the board file: "vsync_out" and "vsync_in" are both "vsync"."""
    return key.removesuffix("_out").removesuffix("_in")
