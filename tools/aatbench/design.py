"""The datasheets' arithmetic: the AAT2400's resistors and boost converter, and the charge pumps.

Input that makes no sense is a `ValueError`. A design that passes a rating is worked out, with warnings.
"""

import math
from dataclasses import dataclass

from ._parts import PARTS, families, find_part, one_of
from ._parts.aat2400 import SINK_ACCURACY
from ._parts.facts import Pump
from .chips.aat2400 import SET_MV

__all__ = ["Result", "boost", "e96", "ovp", "pump", "rset"]

# The AAT2400's ratings.
SINK_V, SINK_MOST_V = 0.8, 35
OVP_LEAST_V, OVP_V, OVP_MOST_V = 1.1, 1.2, 1.3
LX_MOST_V = 45
SWITCH_LIMIT_A = 4.5  # the lowest current limit that a part may have

_DIODE_MOST_C = 110
_PUMP_ACCURACY = 0.1
_BOOST_LOSSES = 0.1  # A real converter's currents are 5 % or more above a lossless one's.


@dataclass(frozen=True)
class Result:
    """Each figure's name ends in its unit, if it has one."""

    figures: dict[str, float]
    warnings: list[str]


def e96(ohms: float) -> float:
    """The nearest value of the 1 % series."""
    _within("the resistance", ohms, 1e-3, 1e12, "ohms")
    return min(_e96_around(ohms), key=lambda value: abs(value - ohms))


def rset(
    *,
    ma: float | None = None,
    ohms: float | None = None,
    tolerance: float = 0.01,
    led_ma: float | None = None,
) -> Result:
    """The AAT2400's RSET for a full scale of `ma`, or the full scale of `ohms`. The LEDs take `led_ma`."""
    _within("the tolerance", tolerance * 100, 0, 20, "%")
    figures = {}
    if ma is not None and ohms is None:
        _within("the full-scale current", ma, 30, 100, "mA")
        figures["exact_ohms"] = SET_MV / ma
        ohms = e96(SET_MV / ma)
    elif ma is not None or ohms is None:
        raise ValueError("give either a current, such as 60mA, or a resistance, such as 10.2k")
    _within("RSET", ohms, 1000, 100_000, "ohms")
    typical = SET_MV / ohms
    highest = typical * (1 + SINK_ACCURACY) / (1 - tolerance)
    figures |= {
        "rset_ohms": ohms,
        "full_scale_ma": typical,
        "lowest_ma": typical * (1 - SINK_ACCURACY) / (1 + tolerance),
        "highest_ma": highest,
    }
    warnings = []
    if not 30 <= round(typical) <= 100:
        warnings.append(f"{typical:.1f} mA is outside the sinks' range of 30 to 100 mA")
    if led_ma is not None:
        _within("the LEDs' rating", led_ma, 1, 10_000, "mA")
        if highest > led_ma:
            warnings.append(
                f"full scale can reach {highest:.1f} mA, above the LEDs' {led_ma:g} mA; "
                f"set peak_ma to {math.floor(led_ma * typical / highest * 10) / 10:g} or less"
            )
    return Result(figures, warnings)


def ovp(
    *,
    volts: float | None = None,
    top_ohms: float | None = None,
    bottom_ohms: float = 12_100,
    tolerance: float = 0.01,
    vout: float | None = None,
    diode_vf: float = 0.5,
) -> Result:
    """The AAT2400's OVP divider that trips at `volts`, or the trip of `top_ohms`. The LEDs need `vout`."""
    _within("the tolerance", tolerance * 100, 0, 20, "%")
    _within("the bottom resistor", bottom_ohms, 100, 1e6, "ohms")
    _within("the diode's forward voltage", diode_vf, 0, 2, "V")
    figures = {}
    if volts is not None and top_ohms is None:
        _within("the trip voltage", volts, 10, 100, "V")
        figures["exact_top_ohms"] = bottom_ohms * (volts / OVP_V - 1)
        top_ohms = e96(figures["exact_top_ohms"])
    elif volts is not None or top_ohms is None:
        raise ValueError("give either a trip voltage, such as 40V, or the top resistor, such as 442k")
    _within("the top resistor", top_ohms, 1000, 1e8, "ohms")
    ratio, spread = top_ohms / bottom_ohms, (1 + tolerance) / (1 - tolerance)
    lowest, highest = OVP_LEAST_V * (1 + ratio / spread), OVP_MOST_V * (1 + ratio * spread)
    figures |= {
        "top_ohms": top_ohms,
        "bottom_ohms": bottom_ohms,
        "trip_v": OVP_V * (1 + ratio),
        "lowest_trip_v": lowest,
        "highest_trip_v": highest,
    }
    warnings = []
    if highest + diode_vf > LX_MOST_V:
        most_ohms = bottom_ohms * ((LX_MOST_V - diode_vf) / OVP_MOST_V - 1) / spread
        safe = max(value for value in _e96_around(most_ohms) if value <= most_ohms)
        warnings.append(
            f"with an open string LX can reach {highest + diode_vf:.1f} V, above its absolute maximum of "
            f"{LX_MOST_V} V; a top resistor of {safe / 1000:g}k keeps within it, "
            f"but can trip from {OVP_LEAST_V * (1 + safe / bottom_ohms / spread):.1f} V"
        )
    if not 10_000 <= bottom_ohms <= 20_000:
        warnings.append("the bottom resistor is outside the recommended 10k to 20k")
    if vout is not None:
        _within("the output voltage", vout, 1, 100, "V")
        if lowest <= vout:
            warnings.append(f"it can trip at {lowest:.1f} V, before the {vout:g} V that the LEDs need")
        if (sink_v := highest - vout + SINK_V) > SINK_MOST_V:
            warnings.append(
                f"with an open string the other sinks can see {sink_v:.1f} V, "
                f"above their absolute maximum of {SINK_MOST_V} V"
            )
    return Result(figures, warnings)


def boost(
    *,
    vin: float,
    vout: float,
    amps: float,
    diode_vf: float = 0.5,
    theta_ja: float = 80,
    ambient_c: float = 25,
    henries: float = 10e-6,
    dcr_ohms: float = 0.0124,
    saturation_a: float = 6,
    hz: float = 500_000,
) -> Result:
    """The AAT2400's lossless boost converter at its lowest `vin`, with `amps` for all strings together.

    The defaults are the evaluation board's diode and inductor, and the oscillator's lowest frequency.
    """
    _within("the input voltage", vin, 1, 100, "V")
    _within("the output voltage", vout, 1, 100, "V")
    if vout <= vin:
        raise ValueError(
            f"a boost converter cannot make {vout:g} V from {vin:g} V; the output must be higher"
        )
    _within("the output current", amps, 0.001, 20, "A")
    _within("the diode's forward voltage", diode_vf, 0, 2, "V")
    _within("the diode's thermal resistance", theta_ja, 1, 1000, "C/W")
    _within("the ambient temperature", ambient_c, -55, 150, "C")
    _within("the inductance", henries * 1e6, 0.1, 1000, "uH")
    _within("the inductor's resistance", dcr_ohms, 0, 5, "ohms")
    _within("the saturation current", saturation_a, 0.1, 100, "A")
    _within("the switching frequency", hz / 1000, 300, 900, "kHz")

    duty = (vout - vin) / vout
    mean = amps / (1 - duty)
    ripple = vin * duty / (henries * hz)
    peak, rms = mean + ripple / 2, math.sqrt(mean**2 + ripple**2 / 12)
    if ripple > 2 * mean:  # The current stops in each cycle, so its shape is a triangle with a gap.
        peak = math.sqrt(2 * mean * ripple)
        rms = math.sqrt(2 * mean * peak / 3)
    junction = ambient_c + theta_ja * amps * diode_vf
    figures = {
        "duty_percent": duty * 100,
        "diode_off_time_a": mean,
        "diode_loss_w": amps * diode_vf,
        "diode_junction_c": junction,
        "inductor_peak_a": peak,
        "inductor_rms_a": rms,
        "inductor_loss_w": rms**2 * dcr_ohms,
        "datasheet_rms_a": peak / math.sqrt(3),
        "datasheet_loss_w": peak**2 / 3 * dcr_ohms,
    }
    worst_a = peak * (1 + _BOOST_LOSSES)
    worst = f"the peak of {worst_a:.2f} A with 10 % for losses"
    problems = {
        "the input is outside the chip's range of 10.8 to 28 V": not 10.8 <= vin <= 28,
        "the output is outside the chip's range, from 3 V above the input to 40 V": not vin + 3 <= vout <= 40,
        "the output current is above the chip's 1.6 A; its absolute maximum is 1.8 A": amps > 1.6,
        "the ambient is outside the chip's range of -40 to 85 C": not -40 <= ambient_c <= 85,
        f"the diode reaches {junction:.0f} C; keep it below {_DIODE_MOST_C} C": junction >= _DIODE_MOST_C,
        f"the switch may limit at {SWITCH_LIMIT_A} A, below {worst}": worst_a > SWITCH_LIMIT_A,
        f"the inductor saturates at {saturation_a:g} A, below {worst}": worst_a > saturation_a,
    }
    return Result(figures, [text for text in problems if problems[text]])


def pump(
    part: str,
    *,
    vin: float,
    vf: float,
    ma: float = 20,
    leds: int | None = None,
    ambient_c: float = 25,
    flash: bool = False,
) -> Result:
    """A charge pump's mode and efficiency with `leds` outputs, by default all, at `ma` each.

    `flash` takes the AAT2860's flash outputs in place of its backlight.
    """
    family, chip = _find_pump(part, flash)
    leds = chip.leds if leds is None else leds
    _within("the input voltage", vin, 1, 10, "V")
    _within("the LEDs' forward voltage", vf, 1, 10, "V")
    _within("the number of outputs", leds, 1, chip.leds, "")
    top_ma = max(chip.top_ma, chip.alone_ma) if leds == 1 else chip.top_ma
    _within("the current per output", ma, 0.05, top_ma, "mA")
    _within("the ambient temperature", ambient_c, -55, 150, "C")

    needed_v = vf + (chip.light_headroom_v if ma <= chip.light_ma else chip.headroom_v)
    mode = next((mode for mode in chip.modes if mode * vin >= needed_v - 1e-9), None)
    if mode is None:
        raise ValueError(
            f"the {family} cannot drive {vf:g} V LEDs from below {needed_v / chip.modes[-1]:.2f} V"
        )
    idle_ma = chip.idle_ma[chip.modes.index(mode)]
    input_ma = mode * leds * ma + idle_ma
    loss_w = (vin * input_ma - vf * leds * ma) / 1000
    figures = {
        "mode": mode,
        "leaves_1x_below_v": needed_v,
        "ideal_efficiency_percent": 100 * vf / (mode * vin),
        "efficiency_percent": 100 * vf * leds * ma / (vin * input_ma),
        "input_ma": input_ma,
        "chip_loss_w": loss_w,
    }
    worst_w = loss_w * (1 + _PUMP_ACCURACY)
    allowed_w = max(0, chip.most_w - max(0, ambient_c - chip.derate_from_c) / chip.theta_ja)
    problems = {
        "the input is outside the chip's range of 2.7 to 5.5 V": not 2.7 <= vin <= 5.5,
        f"the chip is meant for LEDs of up to {chip.most_vf:g} V": vf > chip.most_vf,
        "the ambient is outside the chip's range of -40 to 85 C": not -40 <= ambient_c <= 85,
        f"with currents 10 % high the chip dissipates {worst_w:.2f} W, above the {allowed_w:.2f} W "
        f"that it can take for long at {ambient_c:g} C": worst_w > allowed_w,
    }
    return Result(figures, [text for text in problems if problems[text]])


def _find_pump(part: str, flash: bool) -> tuple[str, Pump]:
    """The part's name and its pump. With no variant, the pump has the most that any variant has."""
    pumps = {name: facts.pump for name, facts in families().items() if facts.pump}
    try:
        family, variant = find_part(part)
        name, chip = family.name, pumps[family.name]
    except (ValueError, KeyError):
        choices = one_of(each.choices().replace("aat", "AAT") for each in PARTS if each.facts.pump)
        raise ValueError(f"{part!r} is not a charge pump; choose from {choices}") from None
    if flash and chip.flash is None:
        others = one_of(name for name, each in pumps.items() if each.flash)
        raise ValueError(f"only the {others} has flash outputs on its LED charge pump")
    if variant:
        name, chip = f"{name}-{variant}", family.facts.variant_pumps.get(variant, chip)
    if not flash:
        return name, chip
    if chip.flash is None:
        raise ValueError(f"the {name} has no flash outputs")
    return name, chip.flash


def _e96_around(ohms: float) -> list[float]:
    """Each E96 value is a 96th of a decade above the last, rounded to three figures."""
    nearest = round(96 * math.log10(ohms))
    return [float(f"{10 ** (step / 96):.3g}") for step in range(nearest - 1, nearest + 2)]


def _within(what: str, value: float, low: float, high: float, unit: str) -> None:
    if not low <= value <= high:  # NaN fails both comparisons
        raise ValueError(
            f"{what} must be from {low:.9g} to {high:.9g} {unit}".rstrip() + f", not {value:.9g}"
        )
