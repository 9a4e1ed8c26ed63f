"""`aatled selftest`: runs each family's own check on every chip of a board."""

from micropython import const
from umachine import Pin
from utime import sleep_ms

from .. import _load, _unload
from .._core.device import inner
from .._families import FAMILIES
from . import Board
from .link import board

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    # A finding is the check's name, whether it passed (None if it was not made), and the detail.
    Finding = tuple[str, bool | None, str]

_WAKE_MS = const(100)  # far longer than a driver waits, so that a search finds a chip that is slow to wake
_RESULTS = {True: "passed", False: "failed", None: "not checked"}


def remote(only: "str | None" = None) -> "list[dict[str, str]]":
    return run(board(), only)


def acknowledging(bus: str, addresses: "list[int]", select: "int | None") -> "list[int]":
    """The addresses that acknowledge a byte while the GPIO `select` is high. It is low afterwards.

    Unlike the bit-banged `scan()`, this uses the timing that a driver has set.
    """
    i2c, found = board().buses[bus], []
    try:
        if select is not None:
            Pin(select, Pin.OUT, value=1)
        sleep_ms(_WAKE_MS)
        for address in addresses:
            try:
                i2c.writeto(address, b"\x05")  # a register's number, with no value to store
                found.append(address)
            except OSError:
                pass
    finally:
        if select is not None:
            Pin(select, Pin.OUT, value=0)
    return found


def run(board: Board, only: "str | None" = None) -> "list[dict[str, str]]":
    """Check every chip, or `only` one. However it ends, each is left as `off()` leaves it.

    Only the checks of those chips' families are loaded, and their heap is given back afterwards.
    """
    try:
        return _run(board, only)
    finally:
        checks = ["_chips." + row.selftest for row in FAMILIES.values()]
        _unload("_board.selftest", "_families", "_rp2.optional", *checks)


def _run(board: Board, only: "str | None") -> "list[dict[str, str]]":
    report, meter = [], _load("_rp2.optional.meter")

    def attempt(name: str, what: str, proves: str, work: "Callable[..., Any]", *arguments: object) -> bool:
        try:
            findings = work(*arguments) or ()
        except meter.NoRoom as error:
            findings = [(what, None, str(error))]
        except (OSError, ValueError) as error:
            findings = [(what, False, _without(name, error))]
        for what, passed, detail in findings:
            report.append(
                {"chip": name, "check": what, "result": _RESULTS[passed], "proves": proves, "detail": detail}
            )
        return all(finding[1] for finding in findings)

    for name, error in sorted(board.errors.items()):
        if only in (None, name):
            attempt(name, "start-up", "chip", list, [("start-up", False, _without(name, error))])
    drivers = [(name, inner(board.chips[name])) for name in sorted(board.chips) if only in (None, name)]
    try:
        tests = [(name, driver, _check_of(driver)) for name, driver in drivers]
        dark = [(n, d, test) for n, d, test in tests if attempt(n, "goes dark", "chip", test.darken, d)]
        timed = any(test.PROVES == "pico" for _, _, test in dark) and attempt("Pico", "clock", "pico", _clock)
        for name, driver, test in dark:
            if test.PROVES == "pico" and not timed:
                attempt(name, test.NAME, "pico", list, [(test.NAME, None, "needs the meter's clock")])
            else:
                attempt(name, test.NAME, test.PROVES, driver.ask, test.check, driver)
            attempt(name, "goes dark", "chip", _darken, driver)
    except BaseException:
        for name, driver in drivers:
            attempt(name, "goes dark", "chip", _darken, driver)
        raise
    return report


def _check_of(driver: "Any") -> "Any":
    """The self-test module of the driver's family.

    It has `NAME`, `darken`, `check` and `PROVES`, which is "chip", or "pico" if it tests only that.
    """
    return _load("_chips." + FAMILIES[driver.part.partition("-")[0]].selftest)


def _darken(driver: "Any") -> None:
    driver.off()
    driver.wait()


def _without(name: str, error: object) -> str:
    text = str(error)
    return text[len(name) + 2 :] if text.startswith(name + ": ") else text


def _clock() -> "list[Finding]":
    meter = _load("_rp2.optional.meter")
    error, most = meter.clock_error_percent(), meter.CLOCK_PERCENT
    return [("clock", abs(error) <= most, f"the meter is {error:+.1f} % from ticks_us (limit {most} %)")]
