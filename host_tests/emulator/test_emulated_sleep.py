"""Sleep, and changes of the clock. MicroPython's `ports/rp2/modmachine.c` gives the expected values."""

import json

import pytest

from aatbench import chips
from aatbench.emulated import EmulatedBench, EmulatedPico, TimeLimitError

pytestmark = pytest.mark.emulated

# Each word makes a pulse on GP5 of that many times 32 µs, and 33 µs more.
PULSER = """
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def pulse():
    pull()
    mov(x, osr)
    set(pins, 1)
    label("hold")
    jmp(x_dec, "hold")[31]
    set(pins, 0)
sm = rp2.StateMachine(0, pulse, freq=1_000_000, set_base=Pin(5))
sm.active(1)
"""
WAKE_ON_GP15_HIGH = "Pin(15, Pin.IN, Pin.PULL_DOWN); mem32[0x40014164] = 2 << 28"  # DORMANT_WAKE_INTE1


def slept_ms(pico, code):
    return int(pico.exec(f"t = time.ticks_ms(); {code}; print(time.ticks_ms() - t)", limit_ms=70_000))


def test_a_sleep_holds_a_pulse_which_then_goes_on(pico, probe):
    wire = probe(en=5)
    pico.exec(PULSER)
    assert slept_ms(pico, "sm.put(624); lightsleep(60_000)") == pytest.approx(60_000, abs=2)
    pico.advance(30)
    assert wire.gaps("pin") == [pytest.approx(60_020e6, abs=1e6)]


def test_a_sleep_breaks_a_rule_in_a_pulse_but_not_after_it(pico):
    pico.circuit.connect("phone", chips.AAT2803(), en_set=4, en_fl=5)
    pico.exec(PULSER + "sm.put(100); time.sleep_ms(5); lightsleep(100)")
    assert not pico.circuit.violations
    pico.exec("sm.put(624); lightsleep(100)")
    assert [broken.rule for _, broken in pico.circuit.violations] == ["sleep_in_pulse"]


def test_a_sleep_stops_pwm_with_its_pins_as_they_are(pico, probe):
    slow, fast = probe(vsync=2), probe(gsclk=4)
    pico.exec("""
PWM(Pin(4), freq=500_000, duty_u16=32768)
PWM(Pin(2), freq=100, duty_u16=32768); time.sleep_ms(2); lightsleep(1000)
""")
    pico.advance(15)
    assert slow.values("pin")[:4] == [1, 0, 1, 0]
    assert slow.gaps("pin")[:3] == pytest.approx([1005e6, 5e6, 5e6], abs=0.5e6)
    assert fast.seen["clock"][-4:] == pytest.approx([48_000, 0, 48_000, 500_000])  # 48 kHz is on the crystal.


def test_a_sleep_stops_dma(pico):
    pico.exec("""
dma, word = rp2.DMA(), bytearray(4)
mem32[0x50000420] = 0xFFFF_0001  # DMA_TIMER0, with which rp2040py makes a transfer each 0.5 ms
ctrl = dma.pack_ctrl(inc_read=False, inc_write=False, treq_sel=0x3B)
dma.config(read=word, write=word, count=100, ctrl=ctrl, trigger=True)
lightsleep(1000)
""")
    assert pico.eval("dma.count") > 90
    pico.advance(60)
    assert pico.eval("dma.count") == 0


def test_pio_misses_an_edge_that_comes_during_a_sleep(pico):
    pico.exec("""
@rp2.asm_pio()
def edges():
    wait(0, pin, 0)
    wait(1, pin, 0)
    push()
sm = rp2.StateMachine(0, edges, in_base=Pin(15, Pin.IN, Pin.PULL_DOWN))
sm.active(1)
""")
    pico.start("lightsleep(100)")
    for level in 1, 0:
        pico.advance(20)
        pico.drive(15, level)
    pico.finish()
    assert pico.eval("sm.rx_fifo()") == 0
    pico.drive(15, 1)
    assert pico.eval("sm.rx_fifo()") == 1


def test_a_timer_ends_a_sleep_early_unless_the_sleep_has_taken_its_alarm(pico):
    takes_alarm = pico.eval("__import__('sys').implementation.version[:2]") == (1, 25)
    ms = slept_ms(pico, "Timer(period=50, mode=Timer.ONE_SHOT, callback=id); lightsleep(1000)")
    assert ms == pytest.approx(1000 if takes_alarm else 50, abs=2)


def test_an_interrupt_that_is_already_pending_ends_a_sleep_at_once(pico):
    pico.exec("pin = Pin(2, Pin.OUT, value=0); pin.irq(id, Pin.IRQ_RISING)")
    assert slept_ms(pico, "was = disable_irq(); pin(1); lightsleep(1000); enable_irq(was)") <= 1


def test_a_pins_interrupt_ends_a_timed_sleep_and_is_handled_after_it(pico):
    pico.exec("seen = [0]; Pin(15, Pin.IN, Pin.PULL_DOWN)\ndef note(_): seen[0] = freq()")
    pico.start("Pin(15).irq(note, Pin.IRQ_RISING, hard=True); lightsleep(90_000)")
    pico.advance(60_000)
    pico.drive(15, 1)
    pico.finish(limit_ms=5)
    assert pico.eval("seen") == [125_000_000]


def test_with_no_time_the_crystal_stops_until_a_pin_is_set_to_start_it(pico, probe):
    wire = probe(en=5)
    pico.exec(PULSER + WAKE_ON_GP15_HIGH)
    pico.start("WDT(timeout=100); t = time.ticks_ms(); sm.put(624); lightsleep(); print(time.ticks_ms() - t)")
    pico.advance(60_000)
    assert wire.values("pin") == [1]
    pico.drive(15, 1)
    assert int(pico.finish()) <= 2  # The timer and the watchdog have stood still.
    pico.advance(30)
    assert wire.values("pin") == [1, 0]


def test_with_no_time_and_no_such_pin_only_a_power_cycle_helps(pico):
    with pytest.raises(TimeLimitError, match="still asleep"):
        pico.exec("lightsleep()")
    with pytest.raises(TimeLimitError, match="slept through Ctrl-C"):
        pico.exec("1")
    pico.power_cycle()
    assert pico.eval("6 * 7") == 42


def test_deepsleep_holds_the_pins_and_then_runs_boot_and_main_again(emulator_image):
    main = (
        "from machine import *\nif reset_cause() == PWRON_RESET: Pin(2, Pin.OUT, value=1); deepsleep(60_000)"
    )
    files = {"boot.py": "order = ['boot']", "main.py": main + "\norder += ['main']"}
    with EmulatedPico(image=emulator_image, files=files, firmware=False) as pico:
        pico.advance(60_000)
        (rise_ns, _), (fall_ns, _) = pico.circuit.edges[2]
        assert fall_ns - rise_ns == pytest.approx(60e9, abs=2e6)
        assert pico.eval("order") == ["boot", "main"]


@pytest.mark.lengthy
@pytest.mark.parametrize("sleep", ["lightsleep", "deepsleep"])
def test_the_bench_follows_a_main_loop_that_sleeps(emulator_image, tmp_path, sleep):
    chip = {"part": "AAT3104-2", "en_set": 2}
    (tmp_path / "board.json").write_text(json.dumps({"version": 1, "chips": {"lamp": chip}}))
    (tmp_path / "main.py").write_text(
        f"import machine, time\nwhile True:\n    print('awake'); time.sleep_ms(50); machine.{sleep}(60_000)\n"
    )
    with EmulatedBench(tmp_path / "board.json", image=emulator_image) as bench:
        bench.run("main.py", ms=150_000)
        assert bench.pico.output.split() == ["awake"] * 3


def test_after_a_sleep_spi_divides_125_mhz_and_not_48(pico, probe):
    chip = probe(sdi=19)
    pico.exec("spi = SPI(0, 12_000_000); spi.write(b'a'); lightsleep(5); spi.write(b'a')")
    assert [form.hz for form in chip.seen["format"]] == [12e6, 31.25e6]


def test_pio_pwm_and_i2c_follow_the_system_clock(pico, probe):
    pulse, wave, target = probe(en=5), probe(vsync=2), probe(sda=8, scl=9)
    pico.exec(PULSER + "i2c = I2C(0, sda=Pin(8), scl=Pin(9)); PWM(Pin(2), freq=100, duty_u16=32768)")
    pico.exec("i2c.writeto(0x60, b'a'); freq(250_000_000); i2c.writeto(0x60, b'a'); sm.put(624)")
    pico.advance(20)
    assert pulse.gaps("pin") == [pytest.approx(20_001_000 / 2, abs=1)]
    assert wave.gaps("pin")[-1] == pytest.approx(2.5e6, abs=500)
    before, after = target.seen["timing"]
    assert after.hz == pytest.approx(2 * before.hz)
