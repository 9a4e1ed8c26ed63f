"""The AAT2860's state, and how it reaches the registers and the two SEL pins."""

from micropython import const
from uarray import array
from umachine import I2C, Pin
from utime import sleep_us

from ..._core.driver import Driver
from ..._core.light import Output, floor
from ..._rp2 import gpio_of
from .target import WAKE_US, Target

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# Table 1.
_REG_LDO_AB = const(0)
_REG_LDO_C = const(1)
_REG_MAIN = const(2)
_REG_SUB = const(3)
_REG_FLASH = const(4)
REG_FADE = const(5)
_MEQS = const(0x40)
_ON = const(0x20)
_CODE = const(0x1F)
NO_FADE = const(0b11)

BACKLIGHT_UA = (500,) + tuple(range(1000, 31001, 1000))  # Table 4: the code is 31 less the whole mA
FLOORS_UA = (480, 970, 1940, 2900)  # Table 5
_FLASH_STEP_UA = {2: 40_000, 3: 40_000, 4: 20_000}  # Tables 8 and 10, by variant, per output
SHORTEST_TIMER = const(2)  # Table 9
LDO_MV = tuple(range(1500, 3001, 100))  # Table 2, by code
_RAIL_US = const(1000)  # between two regulators that come on in turn. The datasheet gives no start-up time.

# The state's slots. Currents are in µA: a backlight's per output, and the flash's and torch's per LED.
MAIN = const(0)
SUB = const(1)
TORCH = const(2)
FLASH = const(3)
TIMER = const(4)  # F_TIME
FADES = const(5)  # bit 1 for main, bit 0 for sub
FLOOR = const(6)
_SHUT_DOWN = const(7)
LDOS = const(8)  # the mV of each of the three, or 0 for off. All are UNKNOWN until one is set.
UNKNOWN = const(-1)
_RESEND = const(0x100)  # added to what a register was last sent, so that no value equals that
_AT_RESET = (0, 0, 0, 0, SHORTEST_TIMER, 0, FLOORS_UA[0], 0, UNKNOWN, UNKNOWN, UNKNOWN)


def _ldo_code(mv: int) -> int:
    return mv and LDO_MV.index(mv)


def _ldo_enables(state: "array[int]") -> int:
    return (state[LDOS] > 0) << 1 | (state[LDOS + 1] > 0) << 2 | (state[LDOS + 2] > 0) << 3


class RegisterDriver(Driver):
    """The inner half of an AAT2860. A SEL pin that is None is tied high."""

    def __init__(self, variant: int, split: bool, led_sel: "Pin | None", ldo_sel: "Pin | None") -> None:
        super().__init__(f"AAT2860-{variant}", array("i", _AT_RESET), array("i", _AT_RESET))
        self.flash_step_ua = _FLASH_STEP_UA.get(variant, 0)
        self.split, self.led_sel, self.ldo_sel = split, led_sel, ldo_sel
        self._held = [UNKNOWN] * 6  # what each register was last sent
        self.raised: tuple[int, ...] = ()  # the regulators' slots, in the order in which they came on
        self._reset_due = False  # `off` resets the LEDs even if they seem to be shut down
        self._outside_flash = False  # something other than the Pico can raise FL_LVL
        self._darkening = False  # a commit to dark is under way

    def start(self, i2c: I2C, address: int, fl_lvl: "Pin | None", flash_sm: "int | None") -> None:
        self.target = Target(self, i2c, address, (self.led_sel, self.ldo_sel, fl_lvl))
        self.claim_pins(led_sel=self.led_sel, ldo_sel=self.ldo_sel, fl_lvl=fl_lvl)
        self.claim(self.target.claim)
        if fl_lvl is not None:
            self.flash.claim(fl_lvl, flash_sm)
            self.flash.start()
        if self.led_sel is not None:
            self.lower_at_reset(gpio_of(self.led_sel))
        self._outside_flash = fl_lvl is None and bool(self.flash)
        self._lower_led_sel()  # the fall of LED_SEL also ends a hardware fade that is under way
        try:
            self.sync()
        except BaseException:
            self._lower_led_sel()  # or a chip that gets its power later would wake, with no driver
            raise

    # Committing a draft, and going dark.

    def check_bus(self) -> None:
        draft = self.draft
        if draft[MAIN] or draft[SUB] or draft[TORCH] or draft[FLASH]:
            draft[_SHUT_DOWN] = 0
        if not draft[_SHUT_DOWN] or self._needs_bus():
            self.target.check_bus()

    def reclaim_bus(self) -> None:
        if not self.draft[_SHUT_DOWN] or self._needs_bus():
            self.target.reclaim_bus()

    def commit_dark(self) -> None:
        try:
            self._darkening = True
            self.commit(dark=True)
        except Exception:
            self._lower_led_sel()  # Lowering LED_SEL needs no bus, though it darkens the other LEDs too.
            self.adopt()  # so that no later write lights it again
            raise
        finally:
            self._darkening = False

    def darken(self, draft: "array[int]") -> None:
        for slot in range(FADES):
            draft[slot] = _AT_RESET[slot]
        draft[_SHUT_DOWN] = 1

    def go_dark(self, _: object = None) -> None:
        self._reset_due = True
        super().go_dark()

    def sync(self, _: object = None) -> None:
        """Rewrite the chip. If the driver has seen no trouble, it assumes that the chip has lost power."""
        if self.known and not (self.flash and self.flash.trouble()):
            self.target.lost_power = True
        super().sync()

    def disarm(self) -> None:
        """After a failed write, end the flash, and darken the other LEDs too if that was the aim.

        A chip that does not answer may have been reset, which leaves REG4 at 120 mA whatever the limit.
        """
        if self.flash:
            self.flash.end()
        unsure = not 0 <= self._held[_REG_FLASH] < _RESEND
        if self._darkening or (self._outside_flash and (self.state[FLASH] or self.draft[FLASH] or unsure)):
            self._lower_led_sel()

    # Changes of one register, which need no commit.

    def move(self, slot: int, ua: int) -> bool:
        """Take a lit backlight to another step by one write. Returns False if a commit is needed instead."""
        state = self.state
        if not (ua and state[slot] and self.known) or state[FADES] or self.closed or self.expired():
            return False
        self.target.check_bus()
        self.known = False
        self._write_backlight(slot, ua, state)
        state[slot], self.known = ua, True
        return True

    def arm(self, ua: int, timer: int) -> None:
        """Set the flash's current and timer.

        REG4 is always written, since a power cut resets it to 120 mA and 2 s.
        """
        draft = self.edit()
        draft[FLASH], draft[TIMER], self._held[_REG_FLASH] = ua, timer, UNKNOWN
        if draft[_SHUT_DOWN] or not self.known or self.expired():
            return self.commit()
        self.target.check_bus()
        self.known = False
        self._write_flash(draft)
        self.state[FLASH], self.state[TIMER], self.known = ua, timer, True

    # What the driver knows.

    def fade_limit_ua(self, fades: int) -> int:
        """The highest floor that the limits of the fading groups allow."""
        limit_ua = FLOORS_UA[-1]
        for slot in range(2 if self.split else 1):
            if fades & 2 >> slot and self.outputs[slot].limit_ua < limit_ua:
                limit_ua = self.outputs[slot].limit_ua
        return limit_ua

    def volts(self, slot: int) -> "float | None":
        mv = self.state[slot]
        return mv / 1000 if self.known and mv != UNKNOWN else None

    def inspect(self, report: "dict[str, Any]") -> None:
        report["address"] = self.target.address
        report["hardware_fade"] = {"main": bool(self.state[FADES] & 2), "sub": bool(self.state[FADES] & 1)}
        try:
            if not self.state[_SHUT_DOWN]:  # rewrite it even if it is fresh: an ACK is all that can be read
                self.stale = True
            self.refresh()
        finally:
            report["volts"] = {"ldo_" + letter: self.volts(LDOS + n) for n, letter in enumerate("abc")}

    # Writing. `_put` sends only what a register does not hold yet.

    def write_raw(self, register: int, value: int) -> None:
        self.target.check_bus()
        self.forget()
        self.end_effects()
        self.select(self.ldo_sel if register < _REG_MAIN else self.led_sel)
        self.target.write(register, value)

    def select(self, sel: "Pin | None") -> None:
        if sel is not None:
            if self.flash and sel is self.led_sel and not sel():  # the chip will wake with REG4 at 120 mA
                self.flash.end()
            sel.init(Pin.OUT, value=1)
            sleep_us(WAKE_US)

    def write(self, old: "array[int] | None", new: "array[int]") -> None:
        if old is None:
            self._forget_registers(_REG_LDO_AB, 6)
        elif self.stale:
            for register in range(6):
                self._held[register] |= _RESEND
        if not new[_SHUT_DOWN]:
            if old is None or old[_SHUT_DOWN]:
                self._wake_leds(new)
            self._write_leds(new)
        elif old is None or self._reset_due or self.stale:
            self._forget_registers(_REG_MAIN, 4)
            if self.led_sel is None:
                self._write_leds(_AT_RESET)
            self._lower_led_sel()
            self._reset_due = False
        if new[LDOS] != UNKNOWN and (not old or self.stale or not self._same_ldos(old, new)):
            self._write_ldos(old, new)

    def _wake_leds(self, state: "Any") -> None:
        """Raise LED_SEL and write REG4 at once, since until then the chip would flash at 120 mA."""
        try:
            self.select(self.led_sel)
            self._write_flash(state)
        except KeyboardInterrupt:
            self.disarm()
            raise

    def _write_leds(self, state: "Any") -> None:
        """REG4 goes first, since a chip that has lost power would flash at 120 mA.

        The fade bits must precede the groups that they govern, and REG2's MEQS must find REG3 right.
        """
        self._write_flash(state)
        self._put(REG_FADE, self._fade_bits(state[FADES]) if state[FADES] else NO_FADE)
        self._write_backlight(SUB, state[SUB], state)
        self._write_backlight(MAIN, state[MAIN], state)

    def _write_flash(self, state: "Any") -> None:
        step = self.flash_step_ua or 1
        self._put(_REG_FLASH, 15 - state[FLASH] // step << 4 | state[TIMER] << 2 | 3 - state[TORCH] // step)

    def _fade_bits(self, fades: int) -> int:
        for bit in (1, 2):  # under a limit that is below the lowest step, no part of a ramp is allowed
            if self.fade_limit_ua(bit) < BACKLIGHT_UA[0]:
                fades &= ~bit
        return fades ^ NO_FADE

    def _floor_code(self, state: "Any") -> int:
        floor_ua = floor(FLOORS_UA, min(state[FLOOR], self.fade_limit_ua(state[FADES])))
        return floor_ua and FLOORS_UA.index(floor_ua)

    def _write_backlight(self, slot: int, ua: int, state: "Any") -> None:
        """REG2 also holds MEQS, and REG3 the fade's floor."""
        if ua:
            bits = _ON | _CODE - ua // 1000
        elif slot == SUB and not self.split:
            bits = _CODE
        else:  # A dark group keeps its code as far as the limit allows, since a hardware fade starts from it.
            held, top = self._held[_REG_MAIN + slot] & _CODE, _CODE - self.outputs[slot].limit_ua // 1000
            bits = held if held > top else top
        if slot == MAIN:
            bits |= 0 if self.split else _MEQS
        elif state[FLOOR] > FLOORS_UA[0]:
            bits |= self._floor_code(state) << 6
        self._put(_REG_MAIN + slot, bits)

    def _write_ldos(self, old: "array[int] | None", new: "array[int]") -> None:
        """Switch off, set the voltages, switch on.

        From an unknown state the first step is left out: it could interrupt a supply that is to stay on.
        All three share one register, so they can come on in turn only where they are taken to be off.
        """
        sel, enables = self.ldo_sel, _ldo_enables(new)
        had = _ldo_enables(old) if old and old[LDOS] != UNKNOWN else UNKNOWN
        if sel is not None:
            if not enables:
                sel.init(Pin.OUT, value=0)
                return self._forget_registers(_REG_LDO_AB, 2)
            if had <= 0:
                if not sel.value():  # then the registers are at reset
                    had = 0
                self.select(sel)
        code_c = _ldo_code(new[LDOS + 2]) << 4
        if old and had > 0 and self.stale:  # After a power cut, the next write would switch on at 1.5 V.
            self._put_volts(new[LDOS] or old[LDOS], new[LDOS + 1] or old[LDOS + 1])
        if had != UNKNOWN:
            self._put(_REG_LDO_C, code_c | enables & had)
        self._put_volts(new[LDOS], new[LDOS + 1])
        if not had or self.target.lost_power:
            self._raise_in_turn(code_c, enables)
        self._put(_REG_LDO_C, code_c | enables)
        self.target.lost_power = False

    def _put_volts(self, a_mv: int, b_mv: int) -> None:
        self._put(_REG_LDO_AB, _ldo_code(a_mv) << 4 | _ldo_code(b_mv))

    def _raise_in_turn(self, code_c: int, enables: int) -> None:
        on = 0
        for slot in self.raised:
            bit = enables & 2 << slot - LDOS
            if bit:
                if on:
                    sleep_us(_RAIL_US)
                on |= bit
                self._put(_REG_LDO_C, code_c | on)

    def _needs_bus(self) -> bool:
        """Whether a draft with the LEDs shut down needs I²C. A wired LED_SEL shuts them down without it."""
        if self.led_sel is None or not self._same_ldos(self.state, self.draft):
            return True
        return (self.stale or not self.known) and self.draft[LDOS] != UNKNOWN

    def _same_ldos(self, old: "array[int]", new: "array[int]") -> bool:
        return old[LDOS] == new[LDOS] and old[LDOS + 1] == new[LDOS + 1] and old[LDOS + 2] == new[LDOS + 2]

    def _put(self, register: int, value: int) -> None:
        if self._held[register] != value:
            self.target.write(register, value)
            self._held[register] = value

    def _lower_led_sel(self) -> None:
        if self.led_sel is not None:
            self.led_sel.init(Pin.OUT, value=0)

    def _forget_registers(self, first: int, count: int) -> None:
        for register in range(first, first + count):
            self._held[register] = UNKNOWN


class Backlight(Output):
    driver: RegisterDriver

    def drive(self, ua: int) -> None:
        if not self.driver.move(self.slot, ua):
            super().drive(ua)
