"""A timer callback at any line of a call neither corrupts that call nor is lost."""

from types import SimpleNamespace

import pytest
from intrude import callback, sweep
from safety_scenes import AAT2400, AAT3104, ROUNDING_MA, attempt, every, in_turn, looser, settled_peak

import rig
from aatbench.fake import FakePico


@pytest.mark.parametrize(("scene", "code"), every("calls"))
def test_call(scene, code):
    """The intruders take turns from point to point."""

    def check(run, point):
        first_limits = run.read("limit_ma")
        intruder = scene.intruders[point[0] % len(scene.intruders)]
        printed = callback(run.pico, attempt(code), point, intruder)
        run.settle()
        assert printed in ("", "refused\n")
        run.check_honest(knows=True)
        limits = run.read("limit_ma")
        run.check_limits(limits, run.pico.now_ns)
        run.check_limits(looser(first_limits, limits), run.started_ns)
        orders = [(intruder,)] if printed else [(code, intruder), (intruder, code)]
        assert any(in_turn(scene, *order) == (run.outputs(), limits) for order in orders), intruder

    sweep(scene.start, attempt(code), check, 1)


@pytest.mark.parametrize("code", ["chip.main.on()", "chip.main.set(1)"])
def test_level_chosen_before_the_callback_does_not_undo_it(code):
    def check(run, point):
        callback(
            run.pico, code, point, "chip.main.set_limit_ma(4)" if "set" in code else "chip.main.set_ma(4)"
        )
        run.settle()
        assert run.model.ma("main") == 4

    sweep(AAT3104.start, code, check, 20)


@pytest.mark.parametrize(("scene", "code"), every("deinits"))
def test_deinit_leaves_nothing_lit(scene, code):
    def check(run, point):
        printed = callback(run.pico, code, point, f"{next(iter(scene.lights.values()))}.set(1)")
        run.pico.advance(40)
        assert printed == "" or "after deinit()" in printed
        run.check_dark()
        run.check_given_back()
        assert run.pico.circuit.violations == []

    sweep(scene.start, code, check, scene.sample)


@pytest.mark.parametrize("code", ["chip[0].set_ma(15)", "chip.off()", "chip.faults()", "bus.standby()"])
def test_other_chip_on_the_bus(code):
    def start():
        run = AAT2400.start()
        run.other = rig.aat2400(run.pico, name="other", bus=None, address=5, pins={"en": 21})
        return run

    def check(run, point):
        assert callback(run.pico, code, point, "other[2].set_ma(7)") == ""
        if "standby" in code:
            run.pico.exec("bus.wake()")
        assert run.other.ma("cs3") == pytest.approx(7, abs=0.02)
        run.check_honest(knows=True)
        run.check_limits(run.read("limit_ma"), run.started_ns)

    sweep(start, code, check, 1)


def bare(part):
    def start():
        pico = FakePico(files=dict(rig.BOOT))
        return SimpleNamespace(pico=pico, model=part(pico))

    return start


def test_limit_set_while_a_channel_is_first_used():
    def check(run, point):
        assert callback(run.pico, "light = chip[3]", point, "chip[3].set_limit_ma(2)") == ""
        assert run.pico.eval("light.limit_ma") == 2
        run.pico.exec("chip.test_shorts()")
        assert settled_peak(run.model, "cs4", 0) <= 2 + ROUNDING_MA

    sweep(
        bare(lambda pico: rig.aat2400(pico, options="peak_ma=40, channels=[3]")), "light = chip[3]", check, 4
    )


@pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
def test_limit_set_while_the_flash_is_first_used(part):
    def check(run, point):
        assert callback(run.pico, "flash = chip.flash", point, "chip.flash.set_limit(ms=5)") == ""
        assert run.pico.eval("flash is chip.flash and chip.status()['flash']['limit_ms']") == 5

    sweep(bare(part), "flash = chip.flash", check, 8)


@pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
def test_two_fires_give_one_pulse(part):
    code = "try:\n    chip.flash.fire(10)\nexcept OSError:\n    print('refused')"

    def start():
        run = bare(part)()
        run.pico.exec("chip.flash")
        return run

    def check(run, point):
        printed = callback(run.pico, code, point, "chip.flash.fire(10)")
        run.pico.advance(120)
        assert "refused" in printed or "still firing" in printed
        assert len([change for change in run.model.changes if change.output == "flash"]) == 2

    sweep(start, code, check, 8)


def test_fast_timer_during_a_long_call_loses_nothing(fake):
    model = rig.aat2400(fake, bus="vsync_hz=60")
    printed = fake.exec("""
from machine import Timer
ticks = 0
def tick(timer):
    global ticks
    ticks += 1
    if ticks == 20:
        timer.deinit()
        chip[0].set_limit_ma(1)
    else:
        chip[0].set_ma(ticks)
Timer(period=1, callback=tick)
chip.test_shorts()
""")
    assert printed == ""
    assert model.ma("cs1") == pytest.approx(1, abs=0.02)


def test_a_queued_off_replaces_a_queued_set(fake):
    model = rig.aat2400(fake, pins={"en": 21})
    fake.exec("""
from machine import Timer
chip.off()
Timer(mode=Timer.ONE_SHOT, period=1, callback=lambda _: (chip[1].set_ma(50), chip[1].off()))
chip[0].set_ma(2)
""")
    assert model.peak_ma("cs2") == 0
