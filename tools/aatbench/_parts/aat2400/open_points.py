"""The checks that settle what the datasheet of the AAT2400 and AAT2401 leaves open."""

from itertools import pairwise
from typing import Any

from ..bringup import Bringup, Check, Result

_LEAST_VCC = 3
_VCCIO = 3.3
_DOT_SLACK = 0.1  # This allows for the sink's accuracy, RSET and a meter that averages PWM.
_RAMP_GRAY = 600  # A ramp up to here carries into GS's high byte twice.
_RAMP_MS = 3000
_FREE_EN = "take EN off the Pico, and run it from VIN"
_SLOW_TO_WAKE = Result(
    "failed", f"it needs longer than the driver's 5 ms after EN rises: {_FREE_EN}", bus={"en": None}
)


def search(run: Bringup) -> Result | None:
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
        detail = f"its straps give address {address}: {run.strap_text(address)}"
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
    gray = dot and string.gray_within(string.most_dot, light.limit_ma)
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
    if ma > linear * (1 + _DOT_SLACK):
        return Result("failed", f"{found}, so peak_ma does not hold: fit an RSET whose full scale is safe")
    if ma < linear * (1 - _DOT_SLACK):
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


OPEN_POINTS: dict[str, Check] = {
    "VCC with EN low": _vcc,
    "burst step": _burst_step,
    "wake time": _wake,
    "GS changes at once": _tearing,
    "DOT is linear": _dot,
}
