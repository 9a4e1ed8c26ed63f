"""An AAT2400 that has lost its power unnoticed, on each kind of bus."""

import pytest
from test_panel import build

CALLS = [
    "chip[0].set_ma(10)",
    "chip[2].off()",
    "chip[2].set_ma(5)",
    "chip.status()",
    "panel.show()",
    "panel.set_ma(10)",
]


@pytest.fixture(params=["", "sdo=False", "sdo=False, burst_step=2"])
def model(fake, request):
    (model,) = build(fake, "4, 4", bus=request.param)
    fake.exec("chip[0].set_dot(100); chip.stagger(); panel.set_ma(10); chip[0].set_ma(10); chip[2].off()")
    return model


def check_as_told(fake, model):
    told = fake.eval("[light.ma for light in chip]")
    assert told[1] == pytest.approx(10, abs=0.02)
    assert [model.ma(output) for output in model.outputs] == pytest.approx(told, abs=0.002)
    assert model.sink_ma(0) == pytest.approx(614_400 / 10_200 * 100 / 255)


@pytest.mark.parametrize("call", CALLS)
def test_a_call_restores_the_whole_chip(fake, model, call):
    model.inject.power_cycle()
    fake.advance(250)
    fake.exec(call)
    check_as_told(fake, model)


def test_a_set_restores_it_also_among_frames(fake, model):
    model.inject.power_cycle()
    fake.exec("import time\nfor _ in range(5): time.sleep_ms(50); panel.show()\npanel.set_ma(10)")
    check_as_told(fake, model)


def test_an_effect_restores_it(fake, model):
    fake.exec("chip[3].fade_ma(20, 2000)")
    fake.advance(100)
    model.inject.power_cycle()
    fake.advance(250)
    assert model.ma("cs2") == pytest.approx(10, abs=0.02)


def test_the_rewrite_of_a_chip_that_was_right_cannot_be_seen(fake, model):
    changes = len(model.changes)
    for call in "chip[0].set_ma(10)", "chip[2].off()", "chip.status()", "panel.show()":
        fake.advance(250)
        fake.exec(call)
    assert len(model.changes) == changes


@pytest.mark.slow
@pytest.mark.emulated
def test_frames_and_effects_restore_it_without_the_heap(emulated):
    (model,) = build(emulated, "4, 4", bus="sdo=False, burst_step=2")
    emulated.exec("""
import micropython, time
def locked(call):
    micropython.heap_lock()
    time.sleep_ms(250)
    call()
    micropython.heap_unlock()
panel.set_ma(10)
""")
    for start, call in ("pass", "panel.show"), ("chip[3].fade(1, 2000); time.sleep_ms(30)", "time.ticks_ms"):
        emulated.exec(start)
        model.inject.power_cycle()
        emulated.exec(f"locked({call})")
        assert model.ma("cs1") == pytest.approx(10, abs=0.02)
