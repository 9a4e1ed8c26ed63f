"""Finds why an LED is dark: a walk through the chip's pins with a voltmeter, while the light is on."""

from .._parts import facts_of, one_of
from .._parts.facts import Bringup, NotCheckedError

_MOST_INPUT_V = 5.5
_WIRE_V = 0.3  # the most that a wire, or a pump in its 1x mode, is taken to drop at a dim light's current
_LEAST_LED_V = 1.5  # The datasheets' LEDs drop 2 V or more, and somewhat less when they are dim.
_HEADROOM_V = 0.1  # An output that regulates keeps more than this across itself.


class _WrongReadingError(Exception):
    """Ends the walk. Its text has the reading and its likely cause."""


def _probe(run: Bringup, where: str, least: float, most: float, low: str, high: str) -> float:
    """Asks for a voltage. `low` and `high` are the likely causes of one outside the range."""
    least, most = round(least, 2), round(most, 2)
    expected = f"{least:g} to {most:g} V"
    volts = run.reads(f"Measure {where}, against the chip's ground. Expect {expected}.", "V")
    if not least <= volts <= most:
        raise _WrongReadingError(
            f"{where} is at {volts:g} V, not {expected}: {low if volts < least else high}"
        )
    return volts


def diagnose(run: Bringup, light: str | None) -> str:
    """The first wrong reading and its likely cause. A chip that does not answer has no `light`."""
    try:
        return _walk(run, light)
    except _WrongReadingError as wrong:
        return str(wrong)
    except NotCheckedError:
        return (
            "the cause is unknown: check the supply, the ground, the wires and which way round the LEDs are"
        )


def _walk(run: Bringup, light: str | None) -> str:
    facts = facts_of(run.spec["part"])
    path, enable = facts.power_path, facts.signals[facts.power_path.enable]
    off = "the supply is off or at its current limit, or its wire is open"
    supply = _probe(run, path.supply, *path.supply_v, off, "the supply is too high: switch it off now")
    if light is None:
        return "the supply is right, so check the bus's wires"
    where, least = f"{enable.name}, pin {enable.number}", facts.thresholds_v[path.enable][1]
    low = "its wire is open or on another GPIO, the grounds are not joined, or something else drives it"
    most = max(_MOST_INPUT_V, supply)  # The pin may be tied to the supply.
    _probe(run, where, least, most, low, "it is wired to a higher supply: unplug the Pico now")
    output = _probe(run, path.output, supply + path.least_rise_v, path.most_output_v, *path.output_faults)

    pins = one_of(map(str, path.led_pins(run.spec, light)))
    backwards, shorted = "the LED is reversed or open, or its wire to that pin is", "the LED is shorted"
    if path.sinks:
        wire = "it is not wired to the output"
        _probe(run, "the dark LED's anode", output - _WIRE_V, output + _WIRE_V, wire, wire)
        where, high = f"its cathode's pin, {pins}", f"{shorted}, or the pin is tied off as a spare"
        _probe(run, where, _HEADROOM_V, output - _LEAST_LED_V, backwards, high)
    else:
        _probe(run, "the dark LED's cathode", 0, _WIRE_V, "", "it is not wired to ground")
        where, low = f"its anode's pin, {pins}", f"{shorted}, or the chip has not taken its level"
        _probe(run, where, _LEAST_LED_V, output - _HEADROOM_V, low, backwards)
    return (
        "every voltage is right: shade the LED, check the part's marking against the board file, "
        "and see what is sent with --trace"
    )
