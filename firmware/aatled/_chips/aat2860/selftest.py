"""The self-test of an AAT2860, which can only show that it acknowledges."""

from umachine import Pin

from .driver import NO_FADE, REG_FADE, RegisterDriver

NAME = "ACK"
PROVES = "chip"


def darken(driver: RegisterDriver) -> None:
    driver.off()


def check(driver: RegisterDriver) -> "list[tuple[str, bool | None, str]]":
    """Write a value that a dark chip holds anyway, and see that it is acknowledged.

    The write bypasses the driver, whose rewrite would include the regulators.
    """
    driver.target.check_bus()
    try:
        driver.select(driver.led_sel)
        driver.target.write(REG_FADE, NO_FADE)
        _lower(driver.led_sel)  # also here, since Ctrl-C can land in `finally`
    finally:
        _lower(driver.led_sel)
    return [(NAME, True, f"a write to 0x{driver.target.address:02X} is acknowledged")]


def _lower(sel: "Pin | None") -> None:
    if sel is not None:
        sel(0)
