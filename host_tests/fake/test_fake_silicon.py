"""Where silicon is unkind, so is the fake Pico.

The expected values are from MicroPython 1.25's `ports/rp2` and the RP2040 datasheet. No firmware is used.
"""

import pytest

from aatbench import chips
from aatbench.fake import FakePico

MS = 1_000_000
PWM_BASE, PAD_OF_GP0, GPIO_IN, CLK_PERI_CTRL = 0x4005_0000, 0x4001_C004, 0xD000_0004, 0x4000_8048
SCRATCH_2 = 0x4005_8014

SETUP = """
import rp2, time
from machine import *

@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def pulse():
    pull()
    mov(x, osr)
    set(pins, 1)
    label("lit")
    jmp(x_dec, "lit")
    set(pins, 0)
    mov(x, osr)
    label("rest")
    jmp(x_dec, "rest")

@rp2.asm_pio(set_init=rp2.PIO.OUT_HIGH)
def steady():
    pull()

@rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW)
def follow():
    wait(1, pin, 0).side(0)
    wait(0, pin, 0).side(1)

def start(program, **pins):
    sm = rp2.StateMachine(0, program, freq=1_000_000, **pins)
    sm.active(1)
    return sm
"""


class Echo:
    def transfer(self, received):
        return received[-1]

    def write(self, data):
        pass

    def read(self):
        return b""


@pytest.fixture
def pico():
    with FakePico() as pico:
        pico.exec(SETUP)
        yield pico


def edges_ms(pico, gpio):
    return [t_ns / MS for t_ns, _ in pico.circuit.edges[gpio]]


def rules(pico):
    return [broken.rule for _, broken in pico.circuit.violations]


# Registers.


def test_the_pwm_registers_hold_what_micropython_writes(pico):
    def slice_2():
        return pico.eval(f"[mem32[{PWM_BASE + 2 * 0x14} + at] for at in (0, 4, 12, 16)]")

    assert slice_2() == [0, 0x10, 0, 0xFFFF]
    # DIV is ceil(16 * 125 MHz / (65534 * 120 Hz)), and TOP is round(16 * 125 MHz / (DIV * 120 Hz)) - 1.
    pico.exec("PWM(Pin(20), freq=120, duty_ns=100_000)")
    assert slice_2() == [1, 255, 784, 65_358]
    pico.exec("PWM(Pin(5), freq=2000, duty_u16=16384, invert=True)")
    assert slice_2() == [0b1001, 16, 15_625 << 16 | 12_500, 62_499]
    pico.exec("PWM(Pin(21)).deinit()")
    assert slice_2()[0] == 0b1000


def test_the_pwm_counter_counts(pico):
    pico.exec("PWM(Pin(0), freq=2000, duty_u16=1)\ntime.sleep_us(95)")
    assert pico.eval(f"mem32[{PWM_BASE + 8}]") == pytest.approx(125 * 105, abs=1)


def test_a_pwm_with_no_duty_does_not_restart_its_slice(pico):
    pico.exec("PWM(Pin(0), freq=100, duty_u16=1).deinit()\nother = PWM(Pin(1))")
    assert pico.eval(f"mem32[{PWM_BASE}]") == 0


@pytest.mark.parametrize(
    ("code", "gpio", "pad"),
    [
        ("pass", 16, 0x56),
        ("Pin(16, Pin.IN)", 16, 0x52),
        ("Pin(16, Pin.IN, Pin.PULL_UP)", 16, 0x5A),
        ("Pin(16, pull=Pin.PULL_UP).init(Pin.OUT)", 16, 0x52),
        ("Pin(16, value=1)", 16, 0x52),
        ("Pin(16, pull=Pin.PULL_UP); SPI(0)", 16, 0x5A),
        ("SoftSPI(sck=18, mosi=19, miso=16)", 16, 0x56),
        ("I2C(0)", 4, 0x5A),
        ("SoftI2C(5, 4)", 4, 0x56),
        ("PWM(Pin(16))", 16, 0x56),
        ("start(steady, set_base=Pin(16))", 16, 0x56),
        ("pass", 26, 0x16),
        ("Pin(26, pull=Pin.PULL_UP)", 26, 0x1A),
        ("start(follow, in_base=Pin(26))", 26, 0x16),
        ("Pin(26, Pin.IN)", 26, 0x52),
        ("PWM(Pin(26))", 26, 0x56),
        ("ADC(Pin(26, Pin.IN, Pin.PULL_UP))", 26, 0x12),
        (f"mem32[{PAD_OF_GP0 + 0x2000 + 4 * 26}] = 0x40", 26, 0x56),
    ],
)
def test_what_each_call_leaves_in_a_pad(pico, code, gpio, pad):
    pico.exec(code)
    assert pico.eval(f"mem32[{PAD_OF_GP0 + 4 * gpio}]") == pad


# Sleep.


def test_a_sleep_stretches_a_pulse_by_its_own_length(pico):
    pico.exec("start(pulse, set_base=Pin(5)).put(20_000)\nlightsleep(1000)")
    pico.advance(30)
    rise, fall = edges_ms(pico, 5)
    assert fall - rise == pytest.approx(1020, abs=0.01)


@pytest.mark.parametrize("sleep", ["lightsleep(2)", "deepsleep(2)"])
@pytest.mark.parametrize(
    ("model", "signal"), [(chips.AAT2803, "en_fl"), (lambda: chips.AAT2860(2), "fl_lvl")]
)
def test_the_shortest_sleep_in_a_pulse_is_a_violation(pico, model, signal, sleep):
    pico.circuit.connect("chip", model(), **{signal: 5})
    pico.exec(f"start(pulse, set_base=Pin(5)).put(20_000)\n{sleep}")
    assert rules(pico) == ["sleep_in_pulse"]


@pytest.mark.parametrize(
    "code",
    [
        "start(pulse, set_base=Pin(5)).put(20_000); time.sleep_ms(30); lightsleep(50)",
        "start(pulse, set_base=Pin(5)).put(20_000); lightsleep(1)",
        "start(steady, set_base=Pin(5)); lightsleep(50)",
        "start(follow, sideset_base=Pin(5), in_base=Pin(15)); lightsleep(50)",
    ],
    ids=["resting", "a plain delay", "steady", "armed"],
)
def test_a_sleep_that_freezes_no_pulse_is_no_violation(pico, code):
    pico.circuit.connect("chip", chips.AAT2803(), en_fl=5)
    pico.exec(code)
    assert rules(pico) == []


def test_a_sleep_stops_pwm_with_its_pin_as_it_is(pico):
    pico.exec("PWM(Pin(2), freq=100, duty_u16=32768)\nlightsleep(500)")
    pico.advance(11)
    assert edges_ms(pico, 2) == pytest.approx([0, 505, 510], abs=0.02)


def test_a_sleep_stops_a_fast_clock(pico):
    heard, model = [], pico.circuit.connect("chip", chips.Model(), gsclk=2)
    model.clock = lambda t_ns, signal, hz: heard.append(hz)
    pico.exec("PWM(Pin(2), freq=250_000, duty_u16=32768)\nlightsleep(5)")
    assert heard == [250_000, 0, 250_000]


def test_a_sleeping_state_machine_misses_an_edge(pico):
    pico.exec("start(follow, sideset_base=Pin(5), in_base=Pin(15))")
    pico.run_script("lightsleep(100)", "main.py", 10)
    for level in (1, 0):
        pico.drive(15, level)
        pico.advance(10)
    pico.advance(100)
    assert edges_ms(pico, 5) == []


@pytest.mark.parametrize(("ms", "wakes"), [("60_000", True), ("", False)])
def test_a_pin_wakes_only_a_sleep_that_has_a_time(pico, ms, wakes):
    pico.run_script(f"Pin(15).irq(id)\nlightsleep({ms})\nprint('awake')", "main.py", 10)
    pico.drive(15, 1)
    pico.advance(10)
    assert bool(pico.output) == wakes


def test_no_watchdog_ends_a_sleep_with_no_time(pico):
    with pytest.raises(RuntimeError, match="no pin wakes"):
        pico.exec("WDT(timeout=100)\ndeepsleep()")


def test_a_timer_does_not_wake_a_sleep_and_only_eight_of_its_calls_are_kept(pico):
    pico.exec("calls = []\ntimer = Timer(period=10, callback=calls.append)\nlightsleep(205)")
    assert (pico.now_ns // MS, pico.eval("len(calls)")) == (205, 8)


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("lightsleep(4_294_967)", ValueError),
        ("deepsleep(4_294_967)", ValueError),
        ("lightsleep(None)", TypeError),
        ("lightsleep(2.5)", TypeError),
        ("lightsleep(-1)", RuntimeError),
    ],
)
def test_sleeps_that_go_wrong(pico, code, error):
    pico.exec("lightsleep(4_294_966)")
    with pytest.raises(error):
        pico.exec(code)


@pytest.mark.parametrize(("ms", "hz", "ctrl", "baud"), [(1, 48e6, 0x840, 12e6), (2, 125e6, 0x800, 31.25e6)])
def test_waking_forgets_the_chosen_clocks(pico, ms, hz, ctrl, baud):
    formats, model = [], pico.circuit.connect("chip", chips.Model(), sdi=19)
    model.spi_byte = lambda t_ns, byte, form: formats.append(form)
    pico.exec(f"freq(48_000_000)\nspi = SPI(0, 12_000_000)\nlightsleep({ms})\nspi.write(b'a')")
    assert (pico.eval("freq()"), pico.eval(f"mem32[{CLK_PERI_CTRL}]"), formats[0].hz) == (hz, ctrl, baud)


def test_a_uart_hears_nothing_in_a_sleep_and_is_garbled_until_it_is_set_up_again(pico):
    line = pico.circuit.uarts[0]
    pico.exec("uart = UART(0)")
    line.write(b"lost")
    pico.exec("lightsleep(10)\nuart.write('first')\nuart.flush()")
    assert (pico.eval("uart.read()"), line.read() == b"first") == (None, False)
    pico.exec("uart.init(115_200)\nuart.write('second')\nuart.flush()")
    assert line.read() == b"second"


# Inputs.


@pytest.mark.parametrize("read", ["Pin(15)()", f"mem32[{GPIO_IN}] >> 15 & 1"])
def test_a_floating_input_reads_as_noise_that_is_the_same_in_every_run(pico, read):
    code = f"Pin(15, Pin.IN) and [{read} for _ in range(64)]"
    with FakePico() as twin:
        twin.exec(SETUP)
        noise = twin.eval(code)
    assert set(noise) == {0, 1}
    assert (pico.eval(code), pico.level(15)) == (noise, 0)
    pico.drive(15, 1)
    assert set(pico.eval(code)) == {1}


@pytest.mark.parametrize(("pull", "noisy"), [("None", True), ("Pin.PULL_DOWN", False)])
def test_a_floating_input_sets_off_pio_and_interrupts(pico, pull, noisy):
    pico.exec("calls = []\nPin(14).irq(calls.append)\nstart(follow, sideset_base=Pin(5), in_base=Pin(15))")
    pico.exec(f"Pin(14, Pin.IN, {pull})\nPin(15, Pin.IN, {pull})")
    pico.advance(50)
    assert (len(edges_ms(pico, 5)) > 5, pico.eval("len(calls)") > 5) == (noisy, noisy)


@pytest.mark.parametrize("bus", ["SPI(0, 1_000_000)", "SoftSPI(sck=18, mosi=19, miso=16)"])
def test_miso_reads_its_pull_or_else_noise(pico, bus):
    def read(pull):
        return set(pico.eval(f"Pin(16, Pin.IN, {pull}) and {bus}.read(16)"))

    assert (read("Pin.PULL_DOWN"), read("Pin.PULL_UP")) == ({0}, {0xFF})
    assert len(read("None")) > 8


@pytest.mark.parametrize(("code", "seen"), [("pass", 0), ("Pin(26, Pin.IN)", 1), ("ADC(Pin(26, Pin.IN))", 0)])
def test_an_analog_pin_is_deaf_until_it_has_a_function(pico, code, seen):
    pico.drive(26, 0)
    pico.exec(f"{code}\ncalls = []\nPin(26).irq(calls.append)\nstart(follow, sideset_base=5, in_base=26)")
    pico.drive(26, 1)
    pico.advance(1)
    assert pico.eval(f"[Pin(26)(), mem32[{GPIO_IN}] >> 26 & 1, len(calls)]") == [seen] * 3
    assert (pico.level(5), pico.level(26)) == (seen, 1)


# Resets.


def test_a_hard_reset_pulls_every_pad_down_restarts_the_ticks_and_keeps_the_scratch(pico):
    pico.exec(f"Pin(17, Pin.OUT, value=1)\nPin(26, Pin.IN)\nmem32[{SCRATCH_2}] = 7\ntime.sleep(1)\nreset()")
    pico.exec(SETUP)
    assert edges_ms(pico, 17) == pytest.approx([0, 1000], abs=0.1)
    assert pico.eval(f"[mem32[{PAD_OF_GP0} + 4 * n] for n in (17, 26)]") == [0x56, 0x16]
    assert (pico.eval(f"mem32[{SCRATCH_2}]"), pico.circuit.floating) == (7, set())
    assert pico.eval("time.ticks_ms()") < 100


def test_boot_is_as_slow_as_with_a_flash_cache(pico):
    """The emulated Pico's 29 and 63 ms, 1.3 times over, and 15 ms more for the oscillators."""
    pico.files["late.py"] = ""
    pico.files["boot.py"] = "from machine import Pin\nPin(2, Pin.OUT, value=1)\nimport late\nPin(2).off()"
    pico.power_cycle()
    assert edges_ms(pico, 2) == pytest.approx([52, 97], abs=0.1)


# Buses and timers.


@pytest.mark.parametrize(
    ("code", "heard"),
    [
        ("spi = SPI(0)", True),
        ("spi = SPI(0, sck=Pin(2))", False),
        ("spi = SoftSPI(sck=18, mosi=19, miso=16)", True),
        ("spi = SoftSPI(sck=2, mosi=19, miso=16)", False),
        ("spi = SoftSPI(sck=18, mosi=19, miso=16); SPI(0)", False),
    ],
)
def test_spi_needs_the_chips_clock_pin(pico, code, heard):
    pico.circuit.attach_spi(Echo(), cs=17, sck=18, mosi=19, miso=16)
    pico.exec(code)
    assert pico.eval("spi.read(1, 42)") == (b"*" if heard else b"\0")


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("i2c = I2C(0)", [0x23]),
        ("i2c = I2C(0, scl=Pin(1))", []),
        ("i2c = SoftI2C(1, 4)", []),
        ("i2c = SoftI2C(5, 4); I2C(0)", []),
    ],
)
def test_i2c_needs_the_chips_clock_pin(pico, code, found):
    pico.circuit.attach_i2c(Echo(), 0x23, sda=4, scl=5)
    pico.exec(code)
    assert pico.eval("i2c.scan()") == found


def test_the_seventeenth_timer_finds_no_alarm(pico):
    pico.exec("timers = [Timer(period=100, callback=id) for _ in range(16)]\ntimers[0].init(period=50)")
    with pytest.raises(OSError, match="ENOMEM"):
        pico.exec("Timer(period=100, callback=id)")
