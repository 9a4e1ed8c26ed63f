"""The safety claims once more, on MicroPython itself. One test for each chip, since imports are slow."""

from dataclasses import replace

import pytest
from safety_scenes import AAT2400, AAT2803, AAT2860, Run
from test_safety_flash import edges_ms, pulses_ms, to_1_percent

import rig

pytestmark = pytest.mark.emulated


def ctrl_c_after(pico, ms, code):
    """Runs `code` over and over, so that Ctrl-C cannot come too late."""
    pico.exec(f"def work():\n    while True:\n        {code}")
    pico.start("work()")
    pico.advance(ms)
    pico.interrupt()
    with pytest.raises(KeyboardInterrupt):
        pico.finish()


def check_cycles_leak_nothing(pico, cycle):
    """Seven cycles for each of the three chips. The collector may keep one dead driver for a while."""
    heap = pico.exec(f"""
import gc, rp2
def cycle():
    {cycle}
for _ in range(7):
    cycle()
    gc.collect()
    print(gc.mem_alloc())
""")
    heap = [int(line) for line in heap.split()]
    assert min(heap[4:]) <= max(heap[:2]), heap

    whole_block = "rp2.asm_pio()(lambda: [nop() for _ in range(32)])"
    assert pico.eval("[n for n in range(8) if rp2.StateMachine(n).active()]") == []
    pico.exec(f"program = {whole_block}\nfor n in 0, 1:\n    rp2.PIO(n).add_program(program)")
    pico.exec("for n in 0, 1:\n    rp2.PIO(n).remove_program(program)")
    assert pico.eval("len([rp2.DMA() for _ in range(12)])") == 12


@pytest.mark.lengthy
def test_aat2803(emulated):
    run = Run(replace(AAT2803, wire=rig.aat2803), emulated)
    model, limits = run.model, run.read("limit_ma")
    ctrl_c_after(emulated, 8, "chip.set_ma(main=15.9, sub=12.7); chip.set_ma(main=1, sub=1)")
    emulated.advance(20)
    run.check_honest()
    run.check_repairs()
    run.check_limits(limits, run.started_ns)

    before = run.outputs()
    model.inject.power_cycle()
    emulated.exec("chip.sync(); chip.wait()")
    assert run.outputs() == before

    emulated.exec("""
import gc, machine, time
flash = chip.flash
flash.set_rest(0)
flash.fire(1); gc.collect(); flash.wait(rest=True)
state = machine.disable_irq()
flash.fire(5)
for _ in range(2000): pass
machine.enable_irq(state)
""")
    assert pulses_ms(model) == to_1_percent(1, 5)

    emulated.start("flash.fire(20)\ntry:\n    flash.wait()\nfinally:\n    time.sleep_ms(25)")
    emulated.advance(12)
    emulated.interrupt()
    with pytest.raises(KeyboardInterrupt):
        emulated.finish()
    assert pulses_ms(model) == to_1_percent(1, 5, 20)

    emulated.exec("chip.deinit()")
    check_cycles_leak_nothing(emulated, "with AAT2803(Pin(4), en_fl=Pin(5)) as chip: chip.flash")

    emulated.exec(f"{AAT2803.new}; chip.flash.fire(150)")
    reset_ms = emulated.now_ns / 1e6
    assert model.ma("flash") == 300
    emulated.soft_reset()
    assert model.ma("flash") == 0
    assert edges_ms(model)[-1] - reset_ms < 60  # twice what a reset takes, and far short of the pulse


@pytest.mark.lengthy
def test_aat2860(emulated):
    run = Run(AAT2860, emulated)
    before, limits = run.outputs(), run.read("limit_ma")
    inject = run.model.inject
    emulated.exec("I2C(0, timeout=2000)")
    for upset, byte in (inject.nack, 3), (inject.timeout, 2):
        upset(byte)
        code = "try:\n    chip.ldo_b.set_volts(3.0)\nexcept OSError as error:\n    print(error)"
        assert "AAT2860" in emulated.exec(code)
        assert emulated.eval("chip.sub.ma, chip.main.set_ma(12), chip.sub.ma") == (None, 12, 6)
        assert run.outputs() == before

    inject.power_cycle()
    emulated.exec("chip.sync()")
    assert run.outputs() == before

    ctrl_c_after(emulated, 9, "chip.main.set(1); chip.main.set_ma(3)")
    run.check_honest()
    run.check_repairs()
    run.check_limits(limits, run.started_ns)

    emulated.exec("chip.deinit()")
    check_cycles_leak_nothing(emulated, f"{AAT2860.new}; chip.deinit()")


@pytest.mark.lengthy
def test_aat2400(emulated):
    run = Run(AAT2400, emulated)
    limits, registers = run.read("limit_ma"), run.model.registers
    run.model.inject.temperature(150, 1)
    assert emulated.eval("[fault.kind for fault in chip.faults()], chip[9].ma") == (["overheated"], None)
    run.model.inject.temperature(25, 1)
    run.model.inject.power_cycle()
    emulated.exec("chip.sync()")
    assert run.model.registers == registers

    emulated.start("chip.test_shorts()")
    for _ in range(200):
        if not run.model.ma("cs16"):
            emulated.advance(1)
    assert run.model.ma("cs16") > 0
    emulated.interrupt()
    with pytest.raises(KeyboardInterrupt):
        emulated.finish()
    assert run.model.registers == registers

    emulated.exec("""
from machine import Timer
Timer(mode=Timer.ONE_SHOT, period=3, callback=lambda _: chip[9].set_limit_ma(2))
chip[3].set(1); chip[0].set_dot(60); chip[0].set(1)
""")
    assert run.model.ma("cs10") == pytest.approx(2, abs=0.02)
    run.check_honest(knows=True)
    run.check_limits(limits, run.started_ns)

    emulated.exec("bus.deinit()")
    new_bus = f"AAT2400Bus({rig.SPI}, Pin(17), vsync_out=Pin(20), en=Pin(21), sdo=False, burst_step=2)"
    check_cycles_leak_nothing(
        emulated, f"with {new_bus} as bus: AAT2400(bus, 6040, peak_ma=40, channels=[0])"
    )
