"""Tells a host or SCPI whether a part would accept a call, without making the call."""

from micropython import const

from .._core.device import kind_of

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def judge(part: "Any", verb: str, *arguments: object) -> "Any":
    """Raise what that call would be refused with, and change nothing. A light returns its new mA."""
    return _JUDGES[kind_of(part)](part, verb, *arguments)


def _light(light: "Any", verb: str, value: "Any" = None) -> float:
    """Judge a light's call. Sets are held to a panel's budget all together, in `_panel/requests.py`."""
    output = light._output
    if verb == "set_ma":
        return output.led_ma(output.step_for(value, False, output.steps()))
    if verb == "set":
        return output.led_ma(output.step_toward(value))
    ma = output.led_ma(output.lit_step(output.chosen_ua()))
    if hasattr(output, "check_budget"):
        output.check_budget(output.share_ua(ma))
    return ma


def _main_and_sub(chip: "Any", _: str, *levels: "Any") -> "list[float]":
    """Judge `set_ma(main=, sub=)`, given each group's verb and arguments. Returns the mA to ask for."""
    pairing, currents = chip._pairing, []
    for output, (verb, arguments) in zip((pairing.main, pairing.sub), levels):
        ma = arguments[0] if arguments else 0
        if verb == "set" and ma:
            ma = output.led_ma(max(output.ua_at(ma), output.table[0]))
        output.step_for(ma, False, output.table)
        currents.append(ma)
    pairing.check(*currents)
    return currents


def _steady_flash(flash: "Any", _: str) -> None:
    """Judge `on`, which only some flashes have."""
    pulser = flash._pulser
    if not hasattr(flash, "on"):
        raise ValueError(f"{pulser} is not a light that may stay on: set {pulser.driver}.torch, or fire it")
    flash._check_load()
    if flash.state != "on":
        pulser.check_state()


def _regulator(regulator: "Any", _: str, volts: float) -> None:
    regulator._mv_for(volts)


def _panel(panel: "Any", verb: str, value: float) -> None:
    panel._even_frame(verb, value)


_JUDGES: "dict[str, Any]" = {
    "light": _light,
    "chip": _main_and_sub,
    "flash": _steady_flash,
    "regulator": _regulator,
    "panel": _panel,
}
