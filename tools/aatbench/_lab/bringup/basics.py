"""The checks that every chip gets, whatever its family."""

from typing import Any

from ..._client import Target, fault_text
from ..scales import scales_of, steps_on
from ..sheets import SHEETS, family
from ..wiring import chip_side
from .visit import SETTLE_S, UNANSWERED, Result, Visit

_VISIBLE_MA = 0.5
_FLASH_MS = 20
_DARK = "check which way round the LEDs are, their wires, the supply and the ground"


def checklist(visit: Visit) -> Result:
    sheet = SHEETS.get(family(visit.spec["part"]))
    visit.say("\n  - ".join([chip_side(visit.file, visit.name), *(sheet.power if sheet else ())]))
    if visit.agrees(f"Is {visit.name} wired and powered like that?", True):
        return Result("passed", "confirmed against the checklist")
    return Result("not checked", "the chip was left out")


def start_up(visit: Visit) -> Result | None:
    error = visit.client.board.errors.get(visit.name)
    return error and Result("failed", error.removeprefix(f"{visit.name}: "))


def self_test(visit: Visit) -> Result:
    checks = visit.client.self_test(visit.name)
    for verdict in ("failed", "not checked"):
        if found := [f"{each['check']}: {each['detail']}" for each in checks if each["result"] == verdict]:
            return Result(verdict, "; ".join(found))
    proves = "the chip answers" if checks[-1]["proves"] == "chip" else "the Pico's waveform is right"
    return Result("passed", f"{proves} ({', '.join(each['check'] for each in checks)})")


def groups(visit: Visit) -> dict[str, list[Target]]:
    """What is lit together, by name. An AAT2400's strings are one group."""
    lights = visit.client.lights(visit.name)
    if visit.client.strings(visit.name):
        return {"strings": lights}
    return {light.name.partition(".")[2]: [light] for light in lights}


def light_dimly(visit: Visit, lights: list[Target]) -> dict[str, float]:
    """The mA of each output that its limit lets light. An AAT2803's low scale is in doubt, so comes last."""
    scales = [scale for scale in scales_of(visit.chip.status()) if scale != "low"]
    lit = {}
    for light in lights:
        steps = steps_on(scales, light.remote.limit_ma) or light.remote.steps
        if len(steps):
            ma = min(max(_VISIBLE_MA, steps[0]), steps[-1])
            lit[light.name.partition(".")[2]] = light.remote.set_ma(ma)
    return lit


def group_lights(lights: list[Target], visit: Visit) -> Result:
    if not (lit := light_dimly(visit, lights)):
        return Result("not checked", "its limit is below its lowest step")
    visit.pico.sleep(SETTLE_S)
    visit.chip.sync()  # So a chip that is slow to wake lights too. That is a point of its own.
    what = lights[0].name if len(lights) == 1 else f"{len(lit)} strings of {visit.name}"
    level = f"{max(lit.values()):.2g} mA"
    seen = visit.sees(
        f"Are all the LEDs of {what} lit, at {level}, and no others?", lambda m: all(map(m.ma, lit))
    )
    if faults := visit.chip.status().get("faults"):
        texts = (fault_text(kind, n, die, visit.client.zone_of(visit.name, n)) for kind, n, die in faults)
        return Result("failed", f"the chip reports that {', '.join(texts)}")
    return _by_eye(seen, f"lit at {level}")


def torch(visit: Visit) -> Result | None:
    if not hasattr(visit.chip, "torch"):
        return None
    light = visit.chip.torch
    if not light.steps:
        return Result("not checked", "its limit is below its lowest step")
    ma = light.steps[0]
    if not visit.agrees(f"Light the flash LED as a torch, at {ma:g} mA? Do not look into it.", False):
        return Result("not checked", "it was declined")
    light.set_ma(ma)
    return _by_eye(visit.sees("Is it lit?", lambda model: model.ma("torch") > 0), f"lit at {ma:g} mA")


def flash(visit: Visit) -> Result | None:
    """A short pulse, at the lowest current where there is a choice."""
    if not visit.spec.keys() & {"en_fl", "fl_lvl"}:
        return None
    remote, ms = visit.chip.flash, min(_FLASH_MS, visit.chip.status()["flash"]["limit_ms"])
    options: dict[str, Any] = {}
    pulse = f"{ms:g} ms at the current that its resistor sets"
    if hasattr(remote, "steps"):
        if not remote.steps:
            return Result("not checked", "its limit is below its lowest step")
        options, pulse = {"ma": remote.steps[0]}, f"{ms:g} ms at {remote.steps[0]:g} mA"
    if not visit.agrees(f"Fire {visit.name}.flash for {pulse}? Do not look into it.", False):
        return Result("not checked", "it was declined")
    remote.fire(ms, **options)
    remote.wait()
    return _by_eye(
        visit.sees("Did it flash?", lambda model: model.peak_ma("flash") > 0), f"fired for {pulse}"
    )


def wakes_in_time(visit: Visit) -> bool | None:
    """Whether the first writes after a shutdown give light."""
    visit.pico.sleep(SETTLE_S)
    lit = light_dimly(visit, visit.client.lights(visit.name)[:1])
    if not lit:
        return None
    (output,) = lit
    question = f"Straight after a shutdown, has {visit.name}.{output} lit again?"
    return visit.sees(question, lambda model: model.ma(output) > 0)


def _by_eye(seen: bool | None, done: str) -> Result:
    if seen is None:
        return UNANSWERED
    return Result("passed", done) if seen else Result("failed", f"not seen as {done}: {_DARK}")
