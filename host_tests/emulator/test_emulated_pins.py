import pytest

pytestmark = pytest.mark.emulated


def test_a_pin_shows_its_drive_or_else_its_pull(pico, probe):
    wire = probe(en=2)
    steps = ["OUT, value=1", "OUT, value=0", "IN, Pin.PULL_UP", "IN, Pin.PULL_DOWN"]
    assert [pico.eval(f"Pin(2, Pin.{step}).value()") for step in steps] == [1, 0, 1, 0]
    assert wire.values("pin") == [1, 0, 1, 0]


def test_a_chip_overrides_the_pull(pico, probe):
    chip = probe(fault=2)
    assert pico.eval("Pin(2, Pin.IN, Pin.PULL_UP).value()") == 1
    chip.drive = lambda t_ns: 0
    assert pico.eval("Pin(2).value()") == 0


def test_edges_from_a_chip_interrupt_a_sleeping_pico(pico, probe):
    chip = probe(vsync=2)
    pico.exec("pin = Pin(2, Pin.IN); times = []")
    chip.drive = lambda t_ns: 1  # Not an edge for the interrupt, which comes later.
    pico.exec("pin.irq(lambda _: times.append(time.ticks_us()), Pin.IRQ_RISING)")
    start_ns = pico.now_ns
    chip.drive = lambda t_ns: 1 - (t_ns - start_ns) // 2_000_000 % 2
    pico.advance(13)
    times_us = pico.eval("times[:3]")
    assert [t - start_ns / 1000 for t in times_us] == pytest.approx([4000, 8000, 12000], abs=100)


def test_slow_pwm_arrives_edge_by_edge(pico, probe):
    wire = probe(vsync=3)
    pico.exec("pwm = PWM(Pin(3), freq=100, duty_u16=16384)")
    pico.advance(35)
    assert wire.values("pin") == [1, 0] * 4
    assert wire.gaps("pin") == pytest.approx([2.5e6, 7.5e6] * 3 + [2.5e6], abs=500)
    assert wire.seen["clock"] == []


def test_fast_pwm_arrives_as_a_clock(pico, probe):
    wire = probe(gsclk=3)
    pico.exec("pwm = PWM(Pin(3), freq=500_000, duty_u16=32768)")
    pico.advance(1000)
    pico.exec("pwm.freq(250_000); pwm.deinit(); pwm.init(freq=100_000, duty_u16=32768); Pin(3, Pin.OUT)")
    clocks = wire.seen["clock"]
    assert clocks[0] == 500_000
    assert clocks[-4:] == [250_000, 0, 100_000, 0]
    assert len(wire.seen["pin"]) < 10


def test_a_soft_reset_freezes_pwm_on_gp0_to_7_alone(pico, probe):
    frozen, running = probe(vsync=2), probe(vsync=10)
    pico.exec("for n in 2, 10: PWM(Pin(n), freq=1000, duty_u16=32768)")
    pico.soft_reset()
    frozen.seen.clear()
    running.seen.clear()
    pico.advance(10)
    assert (len(frozen.seen["pin"]), len(running.seen["pin"])) == (0, 20)
