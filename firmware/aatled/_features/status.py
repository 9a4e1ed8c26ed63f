"""What `status()` reports of every chip. A family adds its own entries in `Driver.inspect`."""

from micropython import const

from .._core.driver import Driver
from .._core.light import Output

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


def of_chip(driver: Driver, outputs: "Iterable[Output]") -> "dict[str, Any]":
    report: dict[str, Any] = {"part": driver.part}
    try:
        if driver.closed or driver.gate.busy:
            trouble = "deinit() was called" if driver.closed else "busy with the call that was interrupted"
        else:
            trouble = driver.gate.run(lambda _: _inspect(driver, report))
    except OSError as error:
        trouble = str(error)
    if not (trouble or driver.known):
        trouble = "a call failed or raw access was used, so the chip's state is unknown; call sync()"
    report["known"] = driver.known
    report["trouble"] = trouble
    report["lights"] = {output.name: of_light(output, trouble, report) for output in outputs}
    return report


def of_light(output: Output, trouble: "str | None", report: "dict[str, Any]") -> "dict[str, Any]":
    """`trouble` darkens the whole chip, and `report` is the chip's status."""
    effect = output.effect
    return {
        "ma": output.ma(),
        "limit_ma": output.limit_ma(),
        "why_dark": trouble or output.why_dark(report),
        "effect": effect.name if output.playing() else None,
        "effect_error": str(effect.error) if effect and effect.error else None,
    }


def _inspect(driver: Driver, report: "dict[str, Any]") -> "str | None":
    if driver.flash:
        report["flash"] = driver.flash.status()
    return driver.inspect(report) or (driver.flash and driver.flash.trouble())
