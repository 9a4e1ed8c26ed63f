import pytest

from aatbench.emulated import EmulatedPico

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


def test_a_floating_input_reads_the_same_noise_in_every_run(pico, emulator_image):
    reads = "[pin() for pin in [__import__('machine').Pin(2, 0)] * 64]"
    with EmulatedPico(image=emulator_image, firmware=False) as other:
        other.exec("import machine, rp2, time\nfrom machine import *")
        assert other.eval(reads) == (noise := pico.eval(reads))
    assert 16 < sum(noise) < 48
    pico.drive(2, 1)
    assert pico.eval(reads) == [1] * 64


COUNT_EDGES = """
@rp2.asm_pio()
def edges():
    wait(0, pin, 0)
    wait(1, pin, 0)
    push(noblock)
sm = rp2.StateMachine(0, edges, in_base=pin)
sm.active(1)
seen = []
pin.irq(seen.append)
"""


def test_noise_reaches_pio_and_interrupts(pico):
    pico.exec("pin = Pin(2, Pin.IN)" + COUNT_EDGES)
    pico.advance(30)
    assert all(pico.eval("sm.rx_fifo(), len(seen)"))


@pytest.mark.parametrize(("pin", "expected"), [("Pin(26)", (0, 0, 0)), ("Pin(26, Pin.IN)", (1, 2, 3))])
def test_an_analog_pin_reads_0_until_it_is_given_a_mode(pico, pin, expected):
    pico.drive(26, 0)
    pico.exec(f"pin = {pin}" + COUNT_EDGES)
    for level in 1, 0, 1:
        pico.drive(26, level)
        pico.advance(1)
    assert pico.eval("pin(), sm.rx_fifo(), len(seen)") == expected
    assert pico.level(26) == 1


def test_pwm_registers_read_back_without_their_reserved_bits(pico):
    csr, div, cc, top = (0x40050000 + 2 * 20 + offset for offset in (0, 4, 12, 16))
    read = f"[mem32[at] & 0xFFFFFFFF for at in {csr, div, cc, top}]"
    assert pico.eval(read) == [0, 0x10, 0, 0xFFFF]
    pico.exec(
        f"mem32[{div}] = 0xF123; mem32[{cc}] = 0x9000_8000; mem32[{top}] = 0x1_A000; mem32[{csr}] = 0xC5"
    )
    assert pico.eval(read) == [5, 0x123, 0x9000_8000, 0xA000]
    pico.exec("PWM(Pin(21)).deinit()")
    assert pico.eval(read)[0] == 4


@pytest.mark.parametrize("reset", ["machine.reset()", "WDT(timeout=5); time.sleep(1)"])
def test_a_hard_reset_pulls_every_pad_down_and_keeps_the_scratch_registers(pico, probe, reset):
    select, pulled, wave = probe(csb=17), probe(en=3), probe(gsclk=4)
    pico.exec(f"""
Pin(17, Pin.OUT, value=1); Pin(3, Pin.IN, Pin.PULL_UP); Pin(6, Pin.IN)
PWM(Pin(4), freq=500_000, duty_u16=9999)
dma = rp2.DMA(); dma.config(read=0, write=0, count=9, ctrl=dma.pack_ctrl(treq_sel=4), trigger=True)
mem32[0x40058014] = 1234; {reset}
""")
    pico.exec("from machine import *")
    assert select.values("pin") == pulled.values("pin") == [1, 0]
    assert wave.seen["clock"][-1] == 0
    assert not pico.circuit.floating
    assert pico.eval("{mem32[0x4001C004 + 4 * n] for n in range(26)}") == {0x56}
    assert pico.eval("mem32[0x40058014], mem32[0x5000000C] >> 24 & 1") == (1234, 0)  # The DMA is not busy.
