"""Effects and sleep load at their first use, which a callback can make, or interrupt."""

from types import SimpleNamespace

import pytest
from intrude import as_callback, ctrl_c, sweep, under_trace

import rig
from aatbench.fake import FakePico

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


@pytest.mark.parametrize(
    ("wire", "first", "second"),
    [
        (rig.aat2400, "chip[0].fade_ma(9, 5)", "chip[1].fade_ma(9, 5)"),
        (rig.aat2400, "chip[0].set_measured([[9, 10]])", "chip[1].set_measured([[9, 10]])"),
        (rig.aat2803, "machine.lightsleep(5)", "machine.deepsleep(5)"),
        (rig.aat2803, "machine.lightsleep(5)", "chip.main.fade_ma(9, 5)"),
    ],
)
def test_a_callback_may_interrupt_the_import_of_each_module_that_a_first_use_loads(wire, first, second):
    def start():
        pico = FakePico(files=dict(rig.BOOT))
        wire(pico)
        pico.exec("import machine")
        return pico

    def note(frame, *_):
        if frame.f_code.co_name == "<module>" and frame.f_code.co_filename.endswith(".py"):
            modules.append(frame.f_code.co_filename)

    modules = []
    under_trace(start(), first, note)
    assert len(modules) > 1
    for module in modules:
        pico = start()
        assert interrupt_an_import(pico, first, module, as_callback(pico, second)) == "", module


@pytest.mark.parametrize("module", ["effects", "player", "segment"])
def test_an_effect_works_after_ctrl_c_in_the_first(fake, module):
    def press():
        raise KeyboardInterrupt

    model = rig.aat3104(fake)
    with pytest.raises(KeyboardInterrupt):
        interrupt_an_import(fake, "chip.main.fade_ma(20, 5)", f"_features/{module}.py", press)
    fake.exec("chip.main.fade_ma(9, 5).wait()")
    assert model.ma("main") == 9


def test_a_first_use_is_a_call_that_a_callbacks_off_waits_for_and_its_lightsleep_cannot(fake):
    model = rig.aat3104(fake)
    fake.exec("import machine; chip.main.set_ma(9)")
    callback = as_callback(fake, "chip.off(); machine.lightsleep(50)")
    assert "busy with" in interrupt_an_import(fake, "machine.lightsleep(5)", "_features/sleep.py", callback)
    assert model.ma("main") == 0


def test_ctrl_c_anywhere_in_a_first_use_leaves_the_chip_free_to_go_dark():
    def start():
        pico = FakePico(files=dict(rig.BOOT))
        scene = SimpleNamespace(pico=pico, model=rig.aat2860(pico))
        pico.exec("chip.main.set_ma(9)")
        return scene

    def check(scene, point):
        ctrl_c(scene.pico, "chip.ldo_a", point)
        scene.pico.exec("chip.off()")
        assert scene.model.ma("main") == 0

    sweep(start, "chip.ldo_a", check, 32)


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


def test_an_effect_outlives_a_step_that_finds_the_stack_full(fake):
    model = rig.aat3104(fake)
    output = fake.exec("""
def overflow(*_):
    del chip._driver.write
    raise RuntimeError("maximum recursion depth exceeded")
effect = chip.main.fade_ma(9, 100)
chip._driver.write = overflow
effect.wait()
""")
    assert (output, model.ma("main")) == ("", 9)


@pytest.mark.slow
@pytest.mark.emulated
def test_a_first_use_leaves_callbacks_enough_of_micropythons_stack(emulated):
    strip, lamp = rig.aat2400(emulated), rig.aat2803(emulated, name="lamp")
    output = emulated.exec("""
import sys
from machine import Timer
def tick(timer):
    if "aatled._rp2.sweep" in sys.modules:  # the deepest import
        timer.deinit()
        lamp.sub.off()
def main():
    chip[0].fade_ma(9, 2).wait()
lamp.sub.set_ma(10)
effect = lamp.main.blink(2, 2)
timer = Timer(period=1, callback=tick)
main()
""")
    assert (output, lamp.ma("sub"), emulated.eval("effect.done")) == ("", 0, False)
    assert strip.ma("cs1") == pytest.approx(9, abs=0.05)
