"""Effects and sleep load at their first use, which a callback can make, or interrupt."""

import pytest
from intrude import as_callback, under_trace

import rig

LIGHTS = {"wire": (rig.aat3104, "chip.main", "main"), "spi": (rig.aat2400, "chip[0]", "cs1")}


def interrupt_an_import(pico, code, module, action):
    """Run `code`, and `action()` just as that module of the firmware begins to run for the first time."""
    waiting = [action]

    def on_call(frame, *_):
        if waiting and frame.f_code.co_name == "<module>" and frame.f_code.co_filename.endswith(module):
            waiting.pop()()

    output = under_trace(pico, code, on_call)
    assert not waiting
    return output


@pytest.mark.parametrize(
    ("kind", "module"),
    [("wire", f"_features/{name}.py") for name in ("__init__", "effects", "player", "segment")]
    + [("spi", "aat2400/player.py"), ("spi", "_features/player.py")],
)
def test_a_callbacks_first_effect_may_interrupt_the_programs(fake, kind, module):
    wire, light, output = LIGHTS[kind]
    model, other = wire(fake), rig.aat3131(fake, name="other")
    callback = as_callback(fake, "other.main.fade_ma(15, 100)")
    assert interrupt_an_import(fake, f"{light}.fade_ma(9, 100)", module, callback) == ""
    start_ns = fake.now_ns
    fake.exec("import aatled; aatled.lightsleep(200)")
    assert fake.now_ns - start_ns >= 200e6, "the timer of an effect ended the sleep"
    fake.advance(30)
    assert (model.ma(output), other.ma("main"), fake.live_timers) == (pytest.approx(9, abs=0.05), 15, 0)


@pytest.mark.parametrize("module", ["effects", "player", "segment"])
def test_an_effect_works_after_ctrl_c_in_the_first(fake, module):
    def press():
        raise KeyboardInterrupt

    model = rig.aat3104(fake)
    with pytest.raises(KeyboardInterrupt):
        interrupt_an_import(fake, "chip.main.fade_ma(20, 5)", f"_features/{module}.py", press)
    fake.exec("chip.main.fade_ma(9, 5).wait()")
    assert model.ma("main") == 9


def test_a_callback_can_sleep_while_the_first_sleep_loads(fake):
    model = rig.aat3104(fake)
    fake.exec("import machine; chip.main.set_ma(9)")
    seen = []
    callback = as_callback(fake, "machine.lightsleep(50)")

    def nap():
        start_ns = fake.now_ns
        callback()
        seen.append(fake.now_ns - start_ns)

    assert interrupt_an_import(fake, "machine.lightsleep(5)", "_features/sleep.py", nap) == ""
    assert seen[0] >= 50e6
    assert model.ma("main") == 9


@pytest.mark.emulated
@pytest.mark.lengthy
def test_a_timers_first_effect_interrupts_the_programs_on_micropython(emulated):
    model, other = rig.aat3104(emulated), rig.aat3131(emulated, name="other")
    output = emulated.exec("""
import sys
from machine import Timer
def tick(timer):
    player = sys.modules.get("aatled._features.player")
    if player and not hasattr(player, "Playback"):
        timer.deinit()
        other.main.fade_ma(15, 5)
timer = Timer(period=1, callback=tick)
chip.main.fade_ma(9, 20).wait()
timer.deinit()
""")
    assert (output, model.ma("main"), other.ma("main")) == ("", 9, 15)
