"""The checks that every chip gets, whatever its family."""

from collections.abc import Callable
from functools import partial

from ..._parts.facts import NotCheckedError, Result
from ..._pico.client import Target, fault_text
from ..wiring import chip_side
from .chip import ChipBringup

Checks = dict[str, Callable[[ChipBringup], Result | None]]

_FLASH_MS = 20
_NO_STEP = Result("not checked", "its limit is below its lowest step")


def checklist(run: ChipBringup) -> Result:
    run.say("\n  - ".join([chip_side(run.file, run.name), *run.facts.power_checklist]))
    run.ask_leave(f"Is {run.name} wired and powered like that?", True, "the chip was left out")
    return Result("passed", "confirmed against the checklist")


def start_up(run: ChipBringup) -> Result | None:
    error = run.client.board.errors.get(run.name)
    return error and Result("failed", error.removeprefix(f"{run.name}: "))


def self_test(run: ChipBringup) -> Result:
    checks = run.client.self_test(run.name)
    for verdict in ("failed", "not checked"):
        if found := [f"{each['check']}: {each['detail']}" for each in checks if each["result"] == verdict]:
            return Result(verdict, "; ".join(found))
    proves = "the chip answers" if checks[-1]["proves"] == "chip" else "the Pico's waveform is right"
    return Result("passed", f"{proves} ({', '.join(each['check'] for each in checks)})")


def light_checks(run: ChipBringup) -> Checks:
    """One check for each group of LEDs. An AAT2400's strings are lit together, as one group."""
    lights = run.client.lights(run.name)
    if run.client.strings(run.name):
        return {"strings": partial(_lights, lights)}
    return {light.name.partition(".")[2]: partial(_lights, [light]) for light in lights}


def _lights(lights: list[Target], run: ChipBringup) -> Result:
    if not (lit := run.light_dimly(lights)):
        return _NO_STEP
    run.pause()
    run.chip.sync()  # A chip that is slow to wake must light here too. Its wake time has its own check.
    what = lights[0].name if len(lights) == 1 else f"{len(lit)} strings of {run.name}"
    level = f"{max(lit.values()):.2g} mA"
    question = f"Are all the LEDs of {what} lit, at {level}, and no others?"
    try:
        result = _by_eye(run.sees(question, lambda model: all(map(model.ma, lit))), f"lit at {level}")
    except NotCheckedError as reason:
        result = Result("not checked", str(reason))
    if faults := run.chip.status().get("faults"):
        texts = (fault_text(kind, n, die, run.client.zone_of(run.name, n)) for kind, n, die in faults)
        return Result("failed", f"the chip reports that {', '.join(texts)}")
    return result


def torch(run: ChipBringup) -> Result | None:
    if not hasattr(run.chip, "torch"):
        return None
    if not (steps := run.chip.torch.steps):
        return _NO_STEP
    run.ask_leave(f"Light the flash LED as a torch, at {steps[0]:g} mA? Do not look into it.", False)
    run.chip.torch.set_ma(steps[0])
    return _by_eye(run.sees("Is it lit?", lambda model: model.ma("torch") > 0), f"lit at {steps[0]:g} mA")


def flash(run: ChipBringup) -> Result | None:
    """Fires one short pulse, at the lowest current if the chip has a choice of currents."""
    wired, steps = run.client.describe(run.name)["flash"] or (False, None)
    if not wired:
        return None
    if steps is not None and not steps:
        return _NO_STEP
    ms = min(_FLASH_MS, run.chip.status()["flash"]["limit_ms"])
    pulse = f"{ms:g} ms at " + (f"{steps[0]:g} mA" if steps else "the current that its resistor sets")
    run.ask_leave(f"Fire {run.name}.flash for {pulse}? Do not look into it.", False)
    run.chip.flash.fire(ms, **{"ma": steps[0]} if steps else {})
    run.chip.flash.wait()
    return _by_eye(run.sees("Did it flash?", lambda model: model.peak_ma("flash") > 0), f"fired for {pulse}")


def _by_eye(seen: bool, done: str) -> Result:
    advice = "check which way round the LEDs are, their wires, the supply and the ground"
    return Result("passed", done) if seen else Result("failed", f"not seen as {done}: {advice}")
