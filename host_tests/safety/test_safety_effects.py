"""An effect's tick at any line of a call, and Ctrl-C at any line of a tick."""

import pytest
from intrude import ctrl_c, intrude, sweep
from safety_scenes import AAT2803, AAT2860, AAT3131, PANEL, PANEL_NO_SDO, in_turn

import rig


def after(scene, code):
    def start():
        run = scene.start()
        run.other = rig.aat3104(run.pico, name="other")
        run.pico.exec(f"import time\n{code}")
        return run

    return start


def tick(run, code, point):
    """Time passes at the point, so that the real timer fires there."""
    return intrude(run.pico, code, point, lambda: run.pico.import_module("time").sleep_ms(17))


@pytest.mark.parametrize(
    ("scene", "light", "ma", "code"),
    [
        pytest.param(*case, id=f"{case[0].name}: {case[3]}")
        for case in [
            (AAT3131, "chip.main", 0.5, "chip.sub.set_ma(1)"),
            (AAT3131, "chip.main", 0.5, "chip.main.set_ma(11.1)"),
            (AAT3131, "chip.main", 0.5, "other.main.fade(1, 10)"),
            (AAT2803, "chip.main", 3.1, "chip.sub.set_ma(9.5)"),
            (AAT2803, "chip.main", 3.1, "chip.sync()"),
            (AAT2860, "chip.main", 1, "chip.ldo_b.set_volts(3.0)"),
            (PANEL, "chip[9]", 1, "chip[3].set_ma(4)"),
            (PANEL, "chip[9]", 1, "panel.fill(700); panel.show()"),
            (PANEL, "chip[0]", 1, "panel.off()"),
            (PANEL_NO_SDO, "chip[9]", 1, "panel.fill(700); panel.show()"),
        ]
    ],
)
def test_tick_during_a_call(scene, light, ma, code):
    def check(run, point):
        assert tick(run, code, point) == ""
        run.pico.advance(45)
        wanted = in_turn(scene, f"{light}.set_ma({ma})", "pass" if "other" in code else code)[0]
        assert run.outputs() == wanted
        assert run.other.ma("main") == (31 if "other" in code else 0)
        run.check_honest(knows=True)
        run.check_limits(run.read("limit_ma"), run.started_ns)
        assert run.pico.live_timers == 0

    sweep(after(scene, f"{light}.fade_ma({ma}, 40)"), code, check, 3)


def test_panel_off_beats_a_blink_in_its_dark_phase():
    for line in range(0, 14, 2):  # from the call until the gate is shut
        run = after(PANEL, "chip[0].blink(20, 10); time.sleep_ms(22)")()
        tick(run, "panel.off()", (line, "its start"))
        run.pico.advance(20)
        assert run.model.ma("cs1") == 0, line


@pytest.mark.parametrize("scene", [AAT3131, PANEL], ids=lambda scene: scene.name)
def test_ctrl_c_in_a_tick_stops_no_effect(scene):
    """It goes on to the main program. The first effect ends during the ticks that are tried."""
    output, light = next(iter(scene.lights.items()))

    def check(run, point):
        ctrl_c(run.pico, "time.sleep_ms(5)", point)
        run.pico.advance(30)
        assert run.pico.eval("first.done, second.done") == (True, True)
        assert (run.model.ma(output), run.other.ma("main"), run.pico.live_timers) == (0, 31, 0)

    start = after(scene, f"second = other.main.fade(1, 20); first = {light}.fade(0, 2)")
    sweep(start, "time.sleep_ms(5)", check, 12)


def test_ctrl_c_in_cancel_leaves_the_other_effects_running():
    def check(run, point):
        ctrl_c(run.pico, "first.cancel()", point)
        run.pico.advance(30)
        assert run.other.ma("main") == 31
        assert run.pico.eval("first.done")

    start = after(AAT3131, "second = other.main.fade(1, 20); first = chip.main.fade(0, 20)")
    sweep(start, "first.cancel()", check, 12)


@pytest.mark.emulated
@pytest.mark.lengthy
def test_ctrl_c_in_a_tick_reaches_the_program_on_micropython(emulated):
    """MicroPython prints and drops an exception that leaves a callback."""
    rig.aat3104(emulated)
    output = emulated.exec("""
import time
def press(_):
    raise KeyboardInterrupt
effect = chip.main.blink(2, 2)
effect._playback.drive_level = press
try:
    time.sleep_ms(20)
except KeyboardInterrupt:
    chip.off()
    print("interrupted")
""")
    assert output.strip() == "interrupted"
