"""The AAT2400 and its companion, the AAT2401."""

from itertools import pairwise
from typing import Any

from .facts import (
    CAUTIOUS_MA,
    GROUND,
    SWEEP,
    Bringup,
    Entry,
    Facts,
    Option,
    Pin,
    PowerPath,
    Question,
    Result,
    Step,
)

SINK_ACCURACY = 0.025
_STRAPS = ("to VCC", "open", "to SDI", "to GND")  # Table 8
_LEAST_VCC = 3
_VCCIO = 3.3
_DOT_SLACK = 0.1  # This allows for the sink's accuracy, RSET and a meter that averages PWM.
_RAMP_GRAY = 600  # A ramp up to here carries into GS's high byte twice.
_RAMP_MS = 3000
_FREE_EN = "take EN off the Pico, and run it from VIN"
_SLOW_TO_WAKE = Result(
    "failed", f"it needs longer than the driver's 5 ms after EN rises: {_FREE_EN}", bus={"en": None}
)


def _model_keywords(chip: Entry, bus: Entry) -> dict[str, Any]:
    rset = chip["rset_ohms"]
    return {
        "rset_ohms": tuple(rset) if isinstance(rset, list) else rset,
        "address": chip["address"],
        "burst_step": bus.get("burst_step", 2),
        "vsync_hz": None if "vsync_out" in bus else bus.get("vsync_hz", 120),
        "gsclk_hz": None if "gsclk_out" in bus else bus.get("gsclk_hz"),
    }


def _fitted(answer: str, chip: Entry) -> dict[str, Any]:
    rset = chip["rset_ohms"]
    return {"rset_ohms": {"both": rset, "AAT2400": [rset, None], "AAT2401": [None, rset]}[answer]}


def _tied(count: float, chip: Entry) -> dict[str, Any]:
    """Ties each chip's sinks in runs of `count` from its CS1. Those that are left over stay off."""
    if count not in range(1, 9):
        raise ValueError("type 1 to 8")
    if count == 1:
        return {}
    size, rsets = int(count), chip["rset_ohms"]
    bases = [8 * die for die in (0, 1) if not isinstance(rsets, list) or rsets[die]]
    groups = [[base + at + n for n in range(size)] for base in bases for at in range(0, 9 - size, size)]
    return {"parallel": groups} | ({"channels": [n for group in groups for n in group]} if 8 % size else {})


def _tolerance(step: Step) -> tuple[float, float] | None:
    """A sink is specified only when it is fully on at 60 mA. An RSET within 1 % of that counts."""
    if all(abs(ma / 60 - 1) <= 0.01 for ma in (step.ma, step.top_ma)):
        return step.ma * (1 - SINK_ACCURACY), step.ma * (1 + SINK_ACCURACY)
    return None


def _search(run: Bringup) -> Result | None:
    own, bus = run.spec["address"], run.client.board.buses.get(run.spec["bus"])
    if bus is None:
        return None
    run.pause()
    taken = [address for name, address in run.addresses().items() if name != run.name]
    found = {address: dies for address, dies in bus.scan().items() if address not in taken}
    rsets = run.spec["rset_ohms"]
    fitted = sum(ohms is not None for ohms in rsets) if isinstance(rsets, list) else 2
    if own in found and len(found[own]) < fitted:
        detail = f"only the {found[own][0]} answers: if it is alone, make the other's rset_ohms null"
        return Result("failed", detail)
    if own in found and "en" in run.bus:
        return _SLOW_TO_WAKE
    if len(found) == 1 and run.try_address(address := min(found)):
        detail = f"its straps give address {address}: {FACTS.strap_text(address)}"
        return Result("settled", detail, {"address": address})
    return Result("failed", f"addresses {sorted(found)} answer" if found else "no other address answers")


def _vcc(run: Bringup) -> Result | None:
    if "en" not in run.bus:
        return None
    question = f"EN is low. What does a meter read on VCC, pin 17 of {run.name}?"
    volts = run.reads(question, "V", lambda model: 0 if model.vcc_follows_en else _VCCIO)
    if volts >= _LEAST_VCC:
        return Result("settled", f"it stays up, at {volts:g} V")
    return Result(
        "failed", f"it drops to {volts:g} V, below the Pico's signals: {_FREE_EN}", bus={"en": None}
    )


def _burst_step(run: Bringup) -> Result:
    if "sdo" not in run.bus:
        return Result("not checked", "it can be measured only with SDO wired")
    chips = run.client.board.chips
    steps = {chips[name].status()["burst_step"] for name in run.addresses() if name in chips}
    if steps not in ({1}, {2}):
        detail = "the chips give no one step, so the driver must find each one's at start-up"
        return Result("settled", detail, bus={"burst_step": None})
    (step,) = steps
    return Result("settled", f"a burst steps the address by {step}", bus={"burst_step": step})


def _wake(run: Bringup) -> Result | None:
    if "en" not in run.bus:
        return None
    in_time = "sdo" in run.bus or run.wakes_in_time()  # With SDO, the constructor has read the chip back.
    return Result("settled", "the driver's 5 ms are enough") if in_time else _SLOW_TO_WAKE


def _dot(run: Bringup) -> Result:
    """Measures at a quarter of the highest DOT, so that a curve above the straight line does no harm."""
    string = run.client.strings(run.name)[0]
    light = run.chip[string.channels[0]]
    before, dot = string.dot, string.most_dot // 4
    limits = run.client.describe(run.name)["nominal_limit_ma"]
    gray = dot and string.gray_within(string.most_dot, limits.get(string.outputs[0], light.limit_ma))
    if gray < string.grays[0]:
        return Result("not checked", "the limits leave too little current")
    try:
        light.set_dot(dot)
        ma = run.measures(string.outputs, lambda: light.set_gray(gray))
    finally:
        light.off()
        light.set_dot(before)
    linear = string.ma(dot, gray)
    found = f"DOT {dot} gives {ma:g} mA, and a straight line {linear:.3g}"
    if ma > linear * (1 + _DOT_SLACK) and string.outputs[0] not in limits:
        return Result("failed", f"{found}, so peak_ma holds only for a measured string: {SWEEP}")
    if abs(ma / linear - 1) > _DOT_SLACK:
        return Result("settled", f"{found}: it is not linear, and `aatled sweep --vary dot` shows the curve")
    return Result("settled", f"{found}: it is linear")


def _tearing(run: Bringup) -> Result:
    """GS is written a byte at a time, so a chip that acts on each byte flickers during a ramp."""
    string = run.client.strings(run.name)[0]
    light, output = run.chip[string.channels[0]], string.outputs[0]
    if len(steps := light.steps) < _RAMP_GRAY:
        return Result("not checked", "the limit leaves too short a ramp")
    ma = steps[_RAMP_GRAY - 1]
    run.ask_leave(f"Ramp {run.name}.{output} up to {ma:.2g} mA? Watch it for flicker.", True)
    start_ns = run.client.link.now() * 1e9
    light.fade_ma(ma, _RAMP_MS).wait()

    def only_rose(model: Any) -> bool:
        currents = [each.ma for each in model.changes if each.output == output and each.t_ns > start_ns]
        return all(before <= after for before, after in pairwise(currents))

    if run.sees("Did it rise smoothly?", only_rose):
        return Result("settled", "no torn value shows")
    detail = 'a torn value can show: give a panel "vsync": true, or wait_vsync() before a set'
    return Result("settled", detail)


FACTS = Facts(
    model_keywords=_model_keywords,
    package="TQFN55-36, and the AAT2401 alike",
    signals={
        "sclk": Pin("33", "SCLK"),
        "sdi": Pin("34", "SDI"),
        "sdo": Pin("19", "SDO", "open"),
        "csb": Pin("35", "CSB"),
        "vsync": Pin("30", "VSYNC", "an outside source"),
        "gsclk": Pin("31", "GSCLK", "ground, or the outside clock of gsclk_hz"),
        "en": Pin("11", "EN", "VIN, through an RC delay"),
        "fault": Pin("12", "FAULT", "open"),
    },
    other_pins=(
        Pin("16", "VIN", "the supply, never the Pico"),
        Pin("5, 14, 15, 26, 27, 32", "grounds", GROUND),
        Pin("9, 8, 7, 6, 1, 2, 3, 4", "CS1 to CS8", "one string's cathode each; a spare one to VCC"),
    ),
    straps=lambda n: (Pin("28", "ADDR1", _STRAPS[n // 4]), Pin("29", "ADDR0", _STRAPS[n % 4])),
    wiring_notes={"csb": "10 kohm to VCCIO", "vsync_in": "from an outside source"},
    # A soft reset leaves PWM running on GP8 to GP15, so VSYNC is made on one of those.
    bus_gpios=({"sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 11},),
    questions={
        # The lowest RSET is the cautious one: with any other, less current flows than was asked for.
        Question("what is RSET, on pin 10?", 6040, "ohm"): lambda ohms, _: {"rset_ohms": ohms},
        Question(
            "which chips of the pair are fitted?", "both", choices=("both", "AAT2400", "AAT2401")
        ): _fitted,
        Question("what current can each string take?", CAUTIOUS_MA, "mA"): lambda ma, _: {"peak_ma": ma},
        Question("how many neighbouring sinks are tied together to feed each string?", 1): _tied,
    },
    power_checklist=(
        "The supply is 10.8 to 28 V, with a current limit. The strings get up to 40 V.",
        "RSET, on pin 10, is the board file's rset_ohms, and the LEDs can take its peak_ma.",
        "2.2 µF is fitted from VCC (pin 17) and VCCIO (18) to ground, and 4.7 µF at VIN and the output.",
        "PLL (pin 13) has its network, and so have the boost's COMP (20) and OVP (36).",
        "Apply VIN before the Pico has power, and unplug the Pico before you cut VIN.",
    ),
    power_path=PowerPath(
        "VIN, pin 16",
        "en",
        "the boost's output, at its diode's cathode",
        lambda *_: (9, 8, 7, 6, 1, 2, 3, 4),
        sinks=True,
        supply_v=(10.8, 28),
        least_rise_v=3,
        most_output_v=40,
        output_faults=(
            "the boost is not running: check its inductor, its diode, OVP's divider, and VSYNC on pin 30",
            "the boost has run up to its over-voltage limit, so a string is open or reversed",
        ),
    ),
    first_light_ma=0.5,
    open_points={
        "VCC with EN low": _vcc,
        "burst step": _burst_step,
        "wake time": _wake,
        "GS changes at once": _tearing,
        "DOT is linear": _dot,
    },
    open_points_per_bus=True,
    search=_search,
    step_code=None,
    tolerance=_tolerance,
    accuracy=SINK_ACCURACY,
    dark_between_steps=False,
    capture_needs=("sclk", "sdi", "csb"),
    capture_takes=("sdo", "vsync", "gsclk", "en"),
    thresholds_v=dict.fromkeys(("sclk", "sdi", "csb", "vsync", "gsclk"), (0.4, 1.4)) | {"en": (0.4, 2.5)},
    check_options={
        "address": Option("0 to 15, default the busiest"),
        "rset": Option("default 10.2k"),
        "burst_step": Option("addresses per byte of a burst, default 2"),
        "gsclk_hz": Option("a GSCLK that was not captured"),
    },
)
