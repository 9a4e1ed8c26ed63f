"""AAT2860: backlight, torch, flash and three regulators behind six write-only I²C registers."""

from micropython import const
from umachine import I2C, Pin

from ..._core.check import flag, number, tied_outputs, whole
from ..._core.chip import Chip
from ..._core.light import Light, Output
from .driver import BACKLIGHT_UA, FADES, FLOOR, FLOORS_UA, LDOS, MAIN, SUB, TORCH, Backlight, RegisterDriver
from .regulator import Regulator

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .flash import CurrentFlash

# For each variant: how many outputs main and sub have when split, and how many flash and torch share.
_OUTPUTS = {1: (4, 3, 0), 2: (4, 2, 1), 3: (5, 1, 1), 4: (4, 1, 2), 5: (6, 1, 0), 6: (5, 2, 0)}
_REGULATORS = ("ldo_a", "ldo_b", "ldo_c")


class AAT2860(Chip):
    """`variant` is 1 to 6. A SEL pin given as None is tied high. `split` makes a `sub` group.

    Without `fl_lvl`, something else drives that pin. The other flash options are those of `CurrentFlash`.
    """

    def __init__(
        self,
        i2c: I2C,
        variant: int,
        *,
        led_sel: "Pin | None",
        ldo_sel: "Pin | None",
        fl_lvl: "Pin | None" = None,
        address: int = 0x60,
        split: bool = False,
        parallel: "dict[str, int] | None" = None,
        always_on: bool = False,
        flash_guard: bool = True,
        flash_sm: "int | None" = None,
    ) -> None:
        whole("AAT2860", "variant", variant, 1, 6)
        driver = RegisterDriver(variant, split, led_sel, ldo_sel)
        super().__init__(driver)
        whole(driver, "address", address, 0x08, 0x77)
        flag(driver, "split", split)
        flag(driver, "always_on", always_on)
        flag(driver, "flash_guard", flash_guard)
        main, sub, flash = _OUTPUTS[variant]
        outputs = {"main": main, "sub": sub} if split else {"main": main + sub}
        tied = tied_outputs(driver, parallel, dict(outputs, flash=flash, torch=flash) if flash else outputs)
        self._add_light(Backlight(driver, "main", MAIN, BACKLIGHT_UA, tied["main"]))
        if split:
            from ..pairing import Pairing

            self._add_light(Backlight(driver, "sub", SUB, BACKLIGHT_UA, tied["sub"]))
            self._pairing = Pairing(self.main, self.sub)
        if flash:
            from .flash import CurrentFlash

            step = driver.flash_step_ua = driver.flash_step_ua * max(tied["flash"], tied["torch"])
            self._add_light(Output(driver, "torch", TORCH, (step, 2 * step, 3 * step)))
            self._named["flash"] = CurrentFlash(driver, always_on, flash_guard)
        elif fl_lvl is not None or always_on:
            self._get("flash", ValueError)
        for index, name in enumerate(_REGULATORS):
            self._named[name] = Regulator(driver, name, index)
        driver.open(lambda: driver.start(i2c, address, fl_lvl, flash_sm))

    @property
    def main(self) -> Light:
        return self._named["main"]

    @property
    def sub(self) -> Light:
        return self._get("sub", AttributeError)

    @property
    def flash(self) -> "CurrentFlash":
        return self._get("flash", AttributeError)

    @property
    def torch(self) -> Light:
        return self._get("torch", AttributeError)

    @property
    def ldo_a(self) -> Regulator:
        return self._named["ldo_a"]

    @property
    def ldo_b(self) -> Regulator:
        return self._named["ldo_b"]

    @property
    def ldo_c(self) -> Regulator:
        return self._named["ldo_c"]

    def set_ma(
        self, *, main: "float | None" = None, sub: "float | None" = None, exact: bool = False
    ) -> "tuple[float, float]":
        """Set both groups of a split chip, and return both currents."""
        self._get("sub", ValueError)
        return self._pairing.set_ma(main, sub, exact)

    def set_hardware_fade(self, *, main: bool, sub: bool = False, floor_ma: float = 0.48) -> None:
        """Have the chip ramp a group from or to `floor_ma`, over about 1 s, when it goes on or off."""
        driver = self._driver
        flag(driver, "main", main)
        flag(driver, "sub", sub)
        if sub:
            self._get("sub", ValueError)
        number(driver, "floor_ma", floor_ma, 0, 31)
        floor_ua, fades = round(floor_ma * 1000), main << 1 | sub
        if floor_ua not in FLOORS_UA:
            raise ValueError(f"{driver}: floor_ma must be 0.48, 0.97, 1.94 or 2.9, not {floor_ma}")
        if floor_ua > driver.fade_limit_ua(fades):
            limit = driver.fade_limit_ua(fades) / 1000
            raise ValueError(f"{driver}: a floor of {floor_ma} mA is above the limit of {limit:g} mA")
        self._change({FADES: fades, FLOOR: floor_ua})

    def reset_leds(self) -> None:
        """Like `off`, and also back to no hardware fade. Lowers LED_SEL if it is wired."""
        self.off()
        self._change({FADES: 0, FLOOR: FLOORS_UA[0]})

    def reset_ldos(self) -> None:
        """Switch off all three regulators, whatever they were. Lowers LDO_SEL if it is wired."""
        self._change({LDOS: 0, LDOS + 1: 0, LDOS + 2: 0})

    def write_register(self, register: int, value: int) -> None:
        """For bring-up: raise the register's SEL pin and write it. No limit applies.

        The state is unknown afterwards, so the next set rewrites the chip.
        """
        driver = self._driver
        whole(driver, "register", register, 0, 5)
        whole(driver, "value", value, 0, 255)
        driver.gate.run(lambda _: driver.write_raw(register, value))

    def _get(self, name: str, error: "type[Exception]") -> "Any":
        """Return `sub`, `flash` or `torch`, or raise `error` if this chip has none."""
        if name in self._named:
            return self._named[name]
        driver = self._driver
        if name == "sub":
            raise error(f"{driver}: no sub group; pass split=True")
        raise error(f"{driver}: the {driver.part} has no flash or torch; only -2, -3 and -4 do")
