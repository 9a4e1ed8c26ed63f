"""AAT2860-1 to -6: backlight, flash and three regulators behind six write-only I²C registers."""

from dataclasses import dataclass, replace
from typing import ClassVar

from .model import Command, I2CTiming, Limit, Model, PlugFaults

ADDRESS = 0x60

# Table 1: the registers that each SEL pin guards, with their reset values.
RESETS = {"ldo_sel": {0: 0x00, 1: 0x00}, "led_sel": {2: 0x40, 3: 0x00, 4: 0xC3, 5: 0x03}}
SEL_OF = {register: sel for sel, resets in RESETS.items() for register in resets}
MEQS = 0x40
_ON = 0x20
GROUPS = {"main": (2, 0b10), "sub": (3, 0b01)}  # register, NOFADE bit in REG5
_LDOS = {"ldo_a": (0, 4, 0b0010), "ldo_b": (0, 0, 0b0100), "ldo_c": (1, 4, 0b1000)}  # register, shift, enable

_BACKLIGHT_MA = (*range(31, 0, -1), 0.5)  # Table 4
_ELECTRICAL_MA = {0x0C: 30, 0x1D: 3}  # where the Electrical Characteristics differ: 6Ch and 7Dh
_FLOOR_MA = (0.48, 0.97, 1.94, 2.90)  # Table 5
_FLASH_STEP_MA = {2: 40, 3: 40, 4: 20}  # Tables 8 and 10, per output, by variant
_OUTPUTS = {1: (4, 3), 2: (4, 2), 3: (5, 1), 4: (4, 1), 5: (6, 1), 6: (5, 2)}  # of main and sub, by variant
_TIMER_NS = (2_000_000_000, 1_000_000_000, 500_000_000, None)  # Table 9

FADE_NS = 1_000_000_000
_FADE_STEPS = 50
_FADE_STEP_NS = FADE_NS // _FADE_STEPS


@dataclass(frozen=True, slots=True)
class VoltChange:
    """From `t_ns` on, the regulator `output` gives `volts`."""

    t_ns: int
    output: str
    volts: float


@dataclass
class _Fade:
    """How far a hardware fade has taken a group between the floor (step 0) and its level."""

    step: int = 0
    goal: int = 0
    due_ns: int | None = None

    def aim(self, t_ns: int, *, on: bool, gradual: bool) -> None:
        self.goal = _FADE_STEPS if on else 0
        if not gradual:
            self.step = self.goal
        elif self.due_ns == t_ns:
            self.step += 1 if on else -1
            self.due_ns = None
        if self.step == self.goal:
            self.due_ns = None
        elif self.due_ns is None:
            self.due_ns = t_ns + _FADE_STEP_NS

    def ma(self, floor: float, level: float) -> float:
        return round(floor + (level - floor) * self.step / _FADE_STEPS, 6) if self.step or self.goal else 0


@dataclass
class _PendingFault:
    """An injected bus fault that waits for its byte."""

    bytes_left: int
    hangs: bool = False
    lands: bool = False

    def __post_init__(self) -> None:
        if self.bytes_left < 1:
            raise ValueError(f"after_bytes counts from 1, the next byte, so it cannot be {self.bytes_left}")


class _BusFaults(PlugFaults["AAT2860"]):
    """`after_bytes` counts the bytes sent to this chip, its address included. 1 is the next."""

    def nack(self, after_bytes: int = 1) -> None:
        """Refuse one byte. The rest of its transaction is lost too."""
        self._model._pending_fault = _PendingFault(after_bytes)

    def timeout(self, after_bytes: int = 1, *, landed: bool = False) -> None:
        """Hold the clock at one byte, so that `i2c_byte` raises `TimeoutError`. `landed` keeps the byte."""
        self._model._pending_fault = _PendingFault(after_bytes, hangs=True, lands=landed)


class AAT2860(Model):
    """Signals `sda`, `scl`, `led_sel`, `ldo_sel` and `fl_lvl`.

    Outputs `main` and `sub`, which follows `main` while MEQS is set, and on the -2, -3 and -4 `torch` and
    `flash`. The regulators' history is in `volt_changes`.

    With `electrical_table`, 6Ch and 7Dh give 30 and 3 mA. For `wake_ms` after a SEL pin rises, the chip acts
    as if it were still low.
    """

    INPUTS: ClassVar = {"led_sel": 1, "ldo_sel": 1, "fl_lvl": 0}
    RULES = frozenset(
        {"scl_too_fast", "scl_low_too_short", "scl_high_too_short", "sda_hold", "sda_setup"}
        | {"read_request", "unknown_register", "burst_write", "sel_low", "too_soon_after_sel"}
    )
    LIMITS: ClassVar = {
        "scl_too_fast": Limit("kHz", most=400),
        "scl_low_too_short": Limit("µs", least=1.3),
        "scl_high_too_short": Limit("µs", least=0.6),
        "sda_setup": Limit("µs", least=0.5),
        "sda_hold": Limit("µs", least=0.5),
        "start_setup": Limit("µs", least=0.6),
        "start_hold": Limit("µs", least=0.6),
        "stop_setup": Limit("µs", least=0.6),
        "bus_free": Limit("µs", least=1.3),
        "too_soon_after_sel": Limit("ms", least=1.0),
    }
    REGULATORS = tuple(_LDOS)

    inject: _BusFaults
    _timing: I2CTiming | None  # None unless the chip is listening to a transaction
    _bytes: list[int]
    _due_ns: int | None

    def __init__(
        self, variant: int, *, address: int = ADDRESS, electrical_table: bool = False, wake_ms: float = 0
    ) -> None:
        if variant not in range(1, 7):
            raise ValueError(f"AAT2860 variant must be 1 to 6, not {variant!r}")
        if address not in range(0x80):
            raise ValueError(f"an I²C address is 0 to 0x7F, not {address!r}")
        self._flash_step_ma = _FLASH_STEP_MA.get(variant, 0)
        super().__init__((*GROUPS, "torch", "flash") if self._flash_step_ma else GROUPS)
        self.inject = _BusFaults(self)
        self.volt_changes: list[VoltChange] = []
        self._address, self._variant = address, variant
        overrides = _ELECTRICAL_MA if electrical_table else {}
        self._backlight_ma = [overrides.get(code, ma) for code, ma in enumerate(_BACKLIGHT_MA)]
        self._wake_ns = wake_ms * 1e6
        self._pins = dict(self.INPUTS)
        self._rose_ns: dict[str, int] = {}
        self._volts = dict.fromkeys(_LDOS, 0.0)
        self._fades = {group: _Fade() for group in GROUPS}
        self._pending_fault: _PendingFault | None = None
        self._start_ns = 0
        self._reset()

    @property
    def registers(self) -> dict[int, int]:
        """A copy of REG0 to REG5, by address."""
        return dict(self._registers)

    @property
    def due_ns(self) -> int | None:
        """When a fade or the safety timer will next change an output."""
        return self._due_ns

    def fading(self, group: str) -> bool:
        """Whether `main` or `sub` is on its way between the floor and its level."""
        return self._fades[group].due_ns is not None

    def pin_ma(self, pin: int) -> float:
        """The current in one of pins 13 to 19, which go to main, then to sub and then to the flash."""
        main, sub = _OUTPUTS[self._variant]
        if pin < 13 + main + sub:
            return self.ma("main" if pin < 13 + main else "sub")
        return self.ma("torch") + self.ma("flash")

    def volts(self, output: str) -> float:
        """The voltage of `ldo_a`, `ldo_b` or `ldo_c` now, 0 when it is off."""
        if output not in self._volts:
            raise ValueError(f"no regulator {output!r}: this chip has {', '.join(self._volts)}")
        return self._volts[output]

    def regulators(self) -> dict[str, float]:
        return dict(self._volts)

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        self.advance(t_ns)
        if self._pins.get(signal, level) == level:
            return
        self._pins[signal] = level
        if level:
            self._rose_ns[signal] = t_ns
        else:
            self._registers.update(RESETS.get(signal, {}))
        self._refresh()

    def advance(self, t_ns: int) -> None:
        while self._due_ns is not None and self._due_ns <= t_ns:
            self._now_ns = self._due_ns
            self._refresh()
        self._now_ns = t_ns

    # The bus.

    def i2c_start(self, t_ns: int, timing: I2CTiming) -> None:
        self.i2c_stop(t_ns)
        self._start_ns = t_ns
        self._timing = timing if self._plugged else None

    def i2c_byte(self, t_ns: int, byte: int) -> bool:
        self.advance(t_ns)
        if not self._bytes and byte >> 1 != self._address:
            self._timing = None
        if self._timing is None:
            return False
        fault = self._pending_fault
        if fault:
            fault.bytes_left -= 1
        if not fault or fault.bytes_left:
            return self._receive(byte, self._timing)
        self._pending_fault = None
        if fault.lands:
            self._receive(byte, self._timing)
        self._hang_up("time-out" if fault.hangs else "NACK")
        if fault.hangs:
            raise TimeoutError("AAT2860 holds SCL low")
        return False

    def i2c_stop(self, t_ns: int) -> None:
        self.advance(t_ns)
        match self._bytes:
            case []:
                self._timing = None
            case [_]:
                self._hang_up("address only")
            case [_, register, *data]:
                self._hang_up(f"REG{register} = {' '.join(f'{byte:02X}h' for byte in data) or 'nothing'}")

    def _hang_up(self, text: str) -> None:
        self.commands.append(Command(self._start_ns, self._now_ns, text))
        self._timing = None
        self._bytes = []

    def _receive(self, byte: int, timing: I2CTiming) -> bool:
        self._bytes.append(byte)
        match self._bytes:
            case [address] if address & 1:
                self._report("read_request")
                self._hang_up("read")
                return False
            case [_, register]:  # Timing is first judged here, so that a bus scan breaks no rule.
                self._check_timing(timing)
                if register not in SEL_OF:
                    self._report("unknown_register", f"{register:02X}h")
            case [_, register, value] if register in SEL_OF:
                self._write(register, value)
            case [_, _, _, _]:
                self._report("burst_write")
        return self._awake("led_sel") or self._awake("ldo_sel")  # both low is shutdown

    def _awake(self, sel: str) -> bool:
        waking = sel in self._rose_ns and self._now_ns - self._rose_ns[sel] < self._wake_ns
        return bool(self._pins[sel]) and not waking

    def _check_timing(self, timing: I2CTiming) -> None:
        self._judge("scl_too_fast", timing.hz / 1000)
        self._judge("scl_low_too_short", timing.low_ns / 1000)
        self._judge("scl_high_too_short", timing.high_ns / 1000)
        self._judge("sda_hold", timing.sda_hold_ns / 1000)
        self._judge("sda_setup", (timing.low_ns - timing.sda_hold_ns) / 1000)

    def _write(self, register: int, value: int) -> None:
        sel = SEL_OF[register]
        if not self._pins[sel]:
            self._report("sel_low", sel)
            return
        if sel in self._rose_ns:
            self._judge("too_soon_after_sel", (self._start_ns - self._rose_ns[sel]) / 1e6, sel)
        if self._awake(sel):
            self._registers[register] = value
            self._refresh()

    # The outputs.

    def _reset(self) -> None:
        self._registers = RESETS["ldo_sel"] | RESETS["led_sel"]
        self._timing = None
        self._bytes = []
        self._flash_ns: int | None = None  # when the pulse began
        self._timed_out = False
        self._refresh()

    def _refresh(self) -> None:
        """Work out every output, and when one next changes of its own accord."""
        self._refresh_ldos()
        self._refresh_backlight()
        dues = [fade.due_ns for fade in self._fades.values()]
        if self._flash_step_ma:
            dues.append(self._refresh_flash())
        self._due_ns = min((due for due in dues if due is not None), default=None)

    def _refresh_ldos(self) -> None:
        for ldo, (register, shift, enable) in _LDOS.items():
            code = self._registers[register] >> shift & 0xF
            volts = (15 + code) / 10 if self._registers[1] & enable else 0.0  # Table 2
            if volts != self._volts[ldo]:
                self._volts[ldo] = volts
                self.volt_changes.append(VoltChange(self._now_ns, ldo, volts))

    def _refresh_backlight(self) -> None:
        for group, (register, no_fade) in GROUPS.items():
            if group == "sub" and self._registers[2] & MEQS:
                self._fades["sub"] = replace(self._fades["main"])
                self._output("sub", self._ma["main"])
                continue
            value, fade = self._registers[register], self._fades[group]
            fade.aim(self._now_ns, on=bool(value & _ON), gradual=not self._registers[5] & no_fade)
            floor, level = _FLOOR_MA[self._registers[3] >> 6], self._backlight_ma[value & 0x1F]
            self._output(group, fade.ma(floor, level))

    def _refresh_flash(self) -> int | None:
        """Returns the time at which the safety timer will end the pulse."""
        value = self._registers[4]
        high, timer_ns, low = value >> 4, _TIMER_NS[value >> 2 & 0b11], value & 0b11
        if not (self._plugged and self._pins["led_sel"] and self._pins["fl_lvl"]):
            self._flash_ns, self._timed_out = None, False
            self._output("flash", 0)
            self._output("torch", (3 - low) * self._flash_step_ma)
            return None
        if self._flash_ns is None:
            self._flash_ns = self._now_ns
        end_ns = None if timer_ns is None else self._flash_ns + timer_ns
        self._timed_out |= end_ns is not None and end_ns <= self._now_ns
        self._output("torch", 0)
        self._output("flash", 0 if self._timed_out else (15 - high) * self._flash_step_ma)
        return None if self._timed_out else end_ns
