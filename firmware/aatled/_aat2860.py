"""AAT2860: backlight, torch, flash and three regulators behind six write-only I²C registers."""

from time import sleep_us

from machine import I2C, Pin
from micropython import const

from ._check import flag, whole
from ._chip import Chip
from ._i2c import I2CTarget
from ._light import Light, floor
from ._pio_words import PULSE
from ._sequencer import Sequencer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ._aat2860_flash import CurrentFlash
    from ._aat2860_ldo import Regulator

# Table 1.
_REG_MAIN = const(2)
_REG_SUB = const(3)
REG_FLASH = const(4)
_REG_FADE = const(5)
_MEQS = const(0x40)
_ON = const(0x20)
_CODE = const(0x1F)

_BACKLIGHT_UA = (500,) + tuple(range(1000, 31001, 1000))  # Table 4, from code 31 to code 0
FLOORS_UA = (480, 970, 1940, 2900)  # Table 5
_FLASH_STEP_UA = {2: 40_000, 3: 40_000, 4: 20_000}  # Tables 8 and 10, by variant, per output
_WAKE_US = const(1500)  # after a SEL pin rises. The datasheet gives no figure; 1 ms is taken to be enough.

# The state.
_MAIN = const(0)
_SUB = const(1)
_TORCH = const(2)
FLASH = const(3)  # µA
TIMER = const(4)  # F_TIME
FADES = const(5)  # bit 1 for main, bit 0 for sub
FLOOR = const(6)  # µA
_SHUT_DOWN = const(7)
LDOS = const(8)  # the mV of each of the three, or 0 for off. All are UNKNOWN until one is set.
UNKNOWN = const(-1)
_LEDS_AT_RESET = [0, 0, 0, 0, 2, 0, 480]  # all off, the shortest timer, no fade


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
        always_on: bool = False,
        flash_guard: bool = True,
        flash_sm: "int | None" = None,
    ) -> None:
        whole("AAT2860", "variant", variant, 1, 6)
        super().__init__(f"AAT2860-{variant}", _LEDS_AT_RESET + [0, UNKNOWN, UNKNOWN, UNKNOWN])
        whole(self._name, "address", address, 0x08, 0x77)
        flag(self._name, "split", split)
        flag(self._name, "always_on", always_on)
        flag(self._name, "flash_guard", flash_guard)
        self._target = I2CTarget(self._name, i2c, address, (led_sel, ldo_sel, fl_lvl))
        self._led_sel, self._ldo_sel = led_sel, ldo_sel
        self._held: list[int | None] = [None] * 6
        self._main = Light(self, "main", _MAIN, _BACKLIGHT_UA)
        self._sub = Light(self, "sub", _SUB, _BACKLIGHT_UA) if split else None
        self._ldos: dict[int, Regulator] = {}  # made on first use
        self._flash_step_ua = step = _FLASH_STEP_UA.get(variant, 0)
        self._flash_options = always_on, flash_guard
        if step:
            Light(self, "torch", _TORCH, (step, 2 * step, 3 * step))
        elif fl_lvl is not None or always_on:
            raise ValueError(self._no_flash())

        def start() -> None:
            self._claim_pins(led_sel=led_sel, ldo_sel=ldo_sel, fl_lvl=fl_lvl)
            self._claim(self._target.place)
            if fl_lvl is not None:
                self._pulse = Sequencer(self, fl_lvl, PULSE, flash_sm)
                self._pulse.start()
            if led_sel is not None:  # its fall also ends a hardware fade that is under way
                led_sel.init(Pin.OUT, value=0)
            self._sync()

        self._open(start)

    @property
    def main(self) -> Light:
        return self._main

    @property
    def sub(self) -> Light:
        if self._sub is None:
            raise AttributeError(self._not_split())
        return self._sub

    @property
    def flash(self) -> "CurrentFlash":
        if not self._flash_step_ua:
            raise AttributeError(self._no_flash())
        if not self._flashes:
            from ._aat2860_flash import CurrentFlash

            flash = CurrentFlash(self, *self._flash_options)
            self._flashes += (flash,)
        return self._flashes[0]

    @property
    def torch(self) -> Light:
        if not self._flash_step_ua:
            raise AttributeError(self._no_flash())
        return self._lights[-1]

    @property
    def ldo_a(self) -> "Regulator":
        return self._ldo(0)

    @property
    def ldo_b(self) -> "Regulator":
        return self._ldo(1)

    @property
    def ldo_c(self) -> "Regulator":
        return self._ldo(2)

    def set_ma(
        self, *, main: "float | None" = None, sub: "float | None" = None, exact: bool = False
    ) -> "tuple[float, float]":
        """Set both groups of a split chip, and return both currents."""
        if self._sub is None:
            raise ValueError(self._not_split())
        from ._pair import set_pair

        return set_pair(self, (main, sub), exact)

    def set_hardware_fade(self, *, main: bool, sub: bool = False, floor_ma: float = 0.48) -> None:
        """Have the chip ramp a group from or to `floor_ma`, over about 1 s, when it goes on or off."""
        from ._aat2860_fade import set_hardware_fade

        set_hardware_fade(self, main, sub, floor_ma)

    def reset_leds(self) -> None:
        """Like `off`, and also back to no hardware fade. Lowers LED_SEL if it is wired."""
        self.off()
        self._gate.run(self._edit, {FADES: 0, FLOOR: FLOORS_UA[0]})

    def reset_ldos(self) -> None:
        """Switch off all three regulators, whatever they were. Lowers LDO_SEL if it is wired."""
        self._gate.run(self._edit, {LDOS: 0, LDOS + 1: 0, LDOS + 2: 0})

    def write_register(self, register: int, value: int) -> None:
        """For bring-up: raise the register's SEL pin and write it. No limit applies.

        The state is unknown afterwards, so the next set rewrites the chip.
        """
        from ._raw import write_aat2860

        write_aat2860(self, register, value)

    def _ldo(self, index: int) -> "Regulator":
        from ._aat2860_ldo import Regulator

        return self._ldos.setdefault(index, Regulator(self, index))

    def _no_flash(self) -> str:
        return f"{self._name}: the {self._part} has no flash or torch; only -2, -3 and -4 do"

    def _not_split(self) -> str:
        return f"{self._name}: no sub group; pass split=True"

    def _commit(self, new: "list[int]") -> None:
        if any(new[: FLASH + 1]):
            new[_SHUT_DOWN] = 0
        if not (new[_SHUT_DOWN] and self._led_sel is not None and new[LDOS:] == self._state[LDOS:]):
            self._target.check_rate(self._name)  # lowering LED_SEL needs no bus, so off() always works
        super()._commit(new)

    def _write(self, old: "list[int] | None", new: "list[int]") -> None:
        if old is None:
            self._held = [None] * 6
        if not new[_SHUT_DOWN]:
            if old is None or old[_SHUT_DOWN]:
                self._select(self._led_sel)
            self._write_leds(new)
        elif old is None or not old[_SHUT_DOWN]:
            if self._led_sel is None:
                self._write_leds(_LEDS_AT_RESET)
            else:
                self._led_sel.init(Pin.OUT, value=0)
                self._held[_REG_MAIN:] = [None] * 4
        if new[LDOS] != UNKNOWN and (old is None or old[LDOS:] != new[LDOS:]):
            from ._aat2860_ldo import write_regulators

            self._target.check_rate(self._name)
            write_regulators(self, old[LDOS:] if old else [UNKNOWN], new[LDOS:])

    def _write_leds(self, state: "list[int]") -> None:
        """The fade bits go first, to govern the rest, and MEQS last, so that it finds REG3 right."""
        # Under a limit that is below the lowest step, no part of a ramp is allowed.
        fades = sum(bit for bit in (1, 2) if state[FADES] & bit and self._fade_limit_ua(bit) >= 500)
        self._put(_REG_FADE, fades ^ 0b11)
        step = self._flash_step_ua or 1
        self._put(REG_FLASH, 15 - state[FLASH] // step << 4 | state[TIMER] << 2 | 3 - state[_TORCH] // step)
        floor_ua = floor(FLOORS_UA, min(state[FLOOR], self._fade_limit_ua(state[FADES])))
        floor_code = FLOORS_UA.index(floor_ua) if floor_ua else 0
        self._put(_REG_SUB, floor_code << 6 | self._backlight_bits(_REG_SUB, state[_SUB]))
        self._put(_REG_MAIN, (0 if self._sub else _MEQS) | self._backlight_bits(_REG_MAIN, state[_MAIN]))

    def _backlight_bits(self, register: int, ua: int) -> int:
        if ua:
            return _ON | _CODE - _BACKLIGHT_UA.index(ua)
        held = self._held[register]  # going off keeps the code, which a hardware fade starts from
        light = self._sub if register == _REG_SUB else self._main
        top_ua = light and light._top_ua()
        if held is None or not top_ua:
            return _CODE
        return max(held & _CODE, _CODE - _BACKLIGHT_UA.index(top_ua))

    def _fade_limit_ua(self, fades: int) -> int:
        groups = (self._main if fades & 2 else None, self._sub if fades & 1 else None)
        return min([light._limit_ua for light in groups if light] + [FLOORS_UA[-1]])

    def _put(self, register: int, value: int) -> None:
        if self._held[register] != value:
            self._target.write(self._name, register, value)
            self._held[register] = value

    def _select(self, sel: "Pin | None") -> None:
        if sel is not None:
            sel.init(Pin.OUT, value=1)
            sleep_us(_WAKE_US)

    def _dark(self) -> "list[int]":
        new: list[int] = _LEDS_AT_RESET[:FADES] + self._state[FADES:]
        new[_SHUT_DOWN] = 1
        return new

    def _hardware_fades(self) -> "dict[str, bool]":
        return {"main": bool(self._state[FADES] & 2), "sub": bool(self._state[FADES] & 1)}

    def _ping(self) -> None:
        """Rewrite one register, since an ACK is all that can be read."""
        if self._known and not self._state[_SHUT_DOWN]:
            self._held[_REG_FADE] = None
            self._edit({})
