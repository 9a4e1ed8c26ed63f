"""Statuses and reprs. Loaded on first use, since most programs never print one."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._chip import Chip
    from ._light import Light


def status(chip: "Chip") -> "dict[str, Any]":
    report: dict[str, Any] = {"part": chip._part}
    try:
        trouble = "deinit() was called" if chip._closed else chip._ask(chip._inspect, report)
    except OSError as error:
        trouble = str(error)
    if not (trouble or chip._known):
        trouble = "a call failed or raw access was used, so the chip's state is unknown; call sync()"
    report["known"] = chip._known
    report["trouble"] = trouble
    report["lights"] = {
        light._name: {"ma": light.ma, "limit_ma": light.limit_ma, "why_dark": trouble or light._why_dark()}
        for light in chip._lights
    }
    return report


def chip_repr(chip: "Chip") -> str:
    name = chip._part if chip._name == chip._part else f"{chip._name} ({chip._part})"
    if chip._closed:
        return f"<{name}: after deinit()>"
    levels = ", ".join(f"{light._name} {_level(light)}" for light in chip._lights)
    return f"<{name}: {levels or 'off'}>"


def light_repr(light: "Light") -> str:
    return f"<{light._label()}: {_level(light)}; takes {span(light, light._steps_ua())}>"


def span(light: "Light", steps: "Any") -> str:
    """The currents among `steps` that the light's limit allows, in words."""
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
