"""Statuses, reprs and the wording of ranges. Loaded on first use, since most programs print none."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._aat2400 import AAT2400
    from ._aat2803 import AAT2803
    from ._aat2860 import AAT2860
    from ._chip import Chip
    from ._light import Light
    from ._wire import WireChip


def status(chip: "Chip") -> "dict[str, Any]":
    report: dict[str, Any] = {"part": chip._part}
    inspect: Any = _INSPECTORS[chip._part[:7]]
    try:
        if chip._closed or chip._gate.busy:
            trouble = "deinit() was called" if chip._closed else "busy with the call that was interrupted"
        else:
            trouble = chip._gate.run(lambda _: inspect(chip, report))
    except OSError as error:
        trouble = str(error)
    if not (trouble or chip._known):
        trouble = "a call failed or raw access was used, so the chip's state is unknown; call sync()"
    report["known"] = chip._known
    report["trouble"] = trouble
    report["lights"] = {
        light._name: _light_status(light, trouble or _why_dark(light, report)) for light in chip._lights
    }
    return report


def _light_status(light: "Light", why_dark: "str | None") -> "dict[str, Any]":
    effect = light._effect
    return {
        "ma": light.ma,
        "limit_ma": light.limit_ma,
        "why_dark": why_dark,
        "effect": effect._name if effect and not effect.done else None,
        "effect_error": str(effect.error) if effect and effect.error else None,
    }


def _why_dark(light: "Any", report: "dict[str, Any]") -> "str | None":
    for fault in report.get("faults") or ():
        if fault.kind == "open" and fault.channel in light._members:
            return "its string is open; check the LEDs and their wiring"
    if light.ma:
        return None
    reason = hasattr(light, "_why_dark") and light._why_dark()
    return reason or ("it is set to 0" if light._top_ua() else "its limit is below its lowest step")


# Each inspector adds the chip's own entries, and returns the trouble that darkens all of it, if any.


def _inspect_wire(chip: "WireChip", report: "dict[str, Any]") -> "str | None":
    report["sm"] = chip._wire.number
    if chip._running():
        return None
    chip._known = False
    return f"other code stopped state machine {chip._wire.number} or took the EN/SET pin; call sync()"


def _inspect_aat2803(chip: "AAT2803", report: "dict[str, Any]") -> "str | None":
    report["scale"] = chip._scale()
    report["scale_pinned"] = bool(chip._pinned)
    if chip._pulse:
        report["flash"] = chip.flash._status()
    return _inspect_wire(chip, report)


def _inspect_aat2860(chip: "AAT2860", report: "dict[str, Any]") -> None:
    report["address"] = chip._target.address
    report["hardware_fade"] = chip._hardware_fades()
    if chip._flash_step_ua:
        report["flash"] = chip.flash._status()
    try:
        chip._ping()
    finally:
        report["volts"] = {ldo._name: ldo.volts for ldo in (chip.ldo_a, chip.ldo_b, chip.ldo_c)}


def _inspect_aat2400(chip: "AAT2400", report: "dict[str, Any]") -> "str | None":
    from ._aat2400_faults import inspect

    return inspect(chip, report)


_INSPECTORS = {
    "AAT3104": _inspect_wire,
    "AAT3131": _inspect_wire,
    "AAT2803": _inspect_aat2803,
    "AAT2860": _inspect_aat2860,
    "AAT2400": _inspect_aat2400,
}


def chip_repr(chip: "Chip") -> str:
    name = chip._name if chip._name.startswith(chip._part) else f"{chip._name} ({chip._part})"
    if chip._closed:
        return f"<{name}: after deinit()>"
    lights = [light for light in chip if light.ma] if chip._part == "AAT2400" else chip._lights  # type: ignore[attr-defined]
    levels = ", ".join(f"{light._name} {_level(light)}" for light in lights)
    return f"<{name}: {levels or ('off' if chip._known else 'unknown')}>"


def light_repr(light: "Light") -> str:
    return f"<{light._label()}: {_level(light)}; takes {_span(light, light._steps_ua())}>"


def refusal(light: "Light", problem: str, steps: "Any") -> str:
    reason = light._reason(steps) if hasattr(light, "_reason") else ""
    return f"{light._label()}: {problem}; it takes {_span(light, steps)}{reason}"


def _span(light: "Light", steps: "Any") -> str:
    """The currents among `steps` that the light's limit allows."""
    top = light._floor(light._limit_ua, steps)
    if not top:
        text = "only 0 mA"
    elif top == steps[0]:
        text = f"0 or {top / 1000:g} mA"
    else:
        text = f"0 or {steps[0] / 1000:g} to {top / 1000:g} mA"
    if steps and top < steps[-1]:
        text += f" (its limit is {light._limit_ua / 1000:g} mA)"
    return text


def _level(light: "Light") -> str:
    ma = light.ma
    return "unknown" if ma is None else f"{ma:g} mA" if ma else "off"
