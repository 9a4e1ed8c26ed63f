"""Ctrl-C at any line leaves the driver right about the chip, or knowing that it is not."""

from types import SimpleNamespace

import pytest
from intrude import ctrl_c, sweep
from safety_scenes import AAT2400, AAT2803, AAT2860, Run, each_scene, every, in_turn, looser

import rig
from aatbench import chips
from aatbench.fake import FakePico


def after(scene, code):
    """Like `scene.start`, with `code` run as well."""

    def start():
        run = scene.start()
        run.pico.exec(code)
        run.pico.advance(1)
        return run

    return start


@pytest.mark.parametrize(("scene", "code"), every("calls"))
def test_call(scene, code):
    def check(run: Run, point):
        limits, before = run.read("limit_ma"), run.outputs()
        ctrl_c(run.pico, code, point)
        run.settle()
        run.check_honest()
        run.check_repairs()
        run.check_limits(run.read("limit_ma"), run.pico.now_ns)
        run.check_limits(looser(limits, run.read("limit_ma")), run.started_ns)
        for output, level in list(run.outputs().items())[1:]:  # the repair sets the first
            if level != before[output] and "wake" not in code:
                assert level == in_turn(scene, code)[0][output], output

    sweep(scene.start, code, check, scene.sample)


@each_scene
@pytest.mark.parametrize("whole", [True, False], ids=["chip", "light"])
def test_off_is_finished(scene, whole):
    output, light = next(iter(scene.lights.items()))
    code = "chip.off()" if whole else "light.off()"

    def start():
        run = scene.start()
        run.pico.exec(f"light = {light}")  # Ctrl-C in `chip[0]` would come before `off` is called.
        return run

    def check(run, point):
        if point[0] > 3:  # MicroPython raises Ctrl-C only at a jump, and the lines before these have none.
            ctrl_c(run.pico, code, point)
            run.settle()
            assert run.model.ma(output) == 0

    sweep(start, code, check, 5)


@each_scene
def test_constructor(scene):
    def check(run, point):
        ctrl_c(run.pico, scene.new, point)
        run.check_given_back()
        run.pico.exec(f"{scene.new}\n{scene.setup}")
        run.settle()
        run.check_honest(knows=True)
        run.check_limits(run.read("limit_ma"), run.pico.now_ns)

    sweep(after(scene, "chip.deinit()"), scene.new, check, scene.sample)


def test_bus_constructor():
    new = f"bus = AAT2400Bus({rig.SPI}, Pin(17), vsync_out=Pin(20), gsclk_out=Pin(14), en=Pin(21))"

    def start():
        pico = FakePico()
        pico.exec("from machine import SPI, Pin\nfrom aatled import AAT2400Bus")
        return SimpleNamespace(pico=pico)

    def check(run, point):
        ctrl_c(run.pico, new, point)
        vsync = run.pico.circuit.edges[20]
        edges = len(vsync)
        run.pico.advance(20)
        assert len(vsync) == edges
        run.pico.exec(new)

    sweep(start, new, check, 15)


@pytest.mark.parametrize(("scene", "code"), every("deinits"))
def test_deinit_can_be_finished(scene, code):
    def check(run, point):
        ctrl_c(run.pico, code, point)
        run.settle()
        run.check_honest()
        run.pico.exec(code)
        run.pico.advance(40)
        run.check_dark()
        run.check_given_back()
        if code.startswith("chip"):
            run.pico.exec(scene.new)
        assert run.pico.circuit.violations == []

    sweep(scene.start, code, check, scene.sample)


def test_short_test_restores_the_registers_itself():
    def check(run, point):
        registers = run.model.registers
        ctrl_c(run.pico, "chip.test_shorts()", point)
        assert run.model.registers == registers

    sweep(AAT2400.start, "chip.test_shorts()", check, 4)


def flash_only(code, part=rig.aat2803, options="flash_load_ma=100"):
    def start():
        pico = FakePico(files=dict(rig.BOOT))
        model = part(pico, options=options)
        pico.exec(f"chip.flash\n{code}")
        pico.advance(1)
        return SimpleNamespace(pico=pico, model=model)

    return start


@pytest.mark.parametrize("scene", [AAT2803, AAT2860], ids=["AAT2803", "AAT2860"])
def test_pulse_is_whole_or_absent(scene):
    def check(run, point):
        ctrl_c(run.pico, "chip.flash.fire(2)", point)
        run.pico.advance(3)
        times = [change.t_ns for change in run.model.changes if change.output == "flash"]
        assert times == [] or times[1] - times[0] == pytest.approx(2e6, rel=0.01)
        assert run.pico.eval("chip.flash.state") == ("resting" if times else "ready")

    sweep(scene.start, "chip.flash.fire(2)", check, 8)


@pytest.mark.parametrize(
    ("first", "code"), [("", "chip.flash.on()"), ("chip.flash.on()", "chip.flash.off()")]
)
def test_steady_flash_state_is_true(first, code):
    def check(run, point):
        ctrl_c(run.pico, code, point)
        run.pico.advance(1)
        assert run.pico.eval("chip.flash.state") == ("on" if run.model.ma("flash") else "ready")

    sweep(flash_only(first), code, check, 25)


def test_rest_survives_an_interrupted_off():
    def check(run, point):
        ctrl_c(run.pico, "chip.flash.off()", point)
        run.pico.advance(1)
        assert run.pico.eval("chip.flash.state") == ("firing" if run.model.ma("flash") else "resting")

    sweep(flash_only("chip.flash.fire(100)"), "chip.flash.off()", check, 10)


@pytest.mark.parametrize("limit", ["ma=100", "ms=600"])
def test_limit_disarms_after_an_interrupted_arm(limit):
    def camera_flash(pico, options):
        model = pico.circuit.connect("chip", chips.AAT2860(2), sda=8, scl=9, fl_lvl=10)
        rig.make(pico, "chip", "AAT2860", f"{rig.I2C}, 2, led_sel=None, ldo_sel=None")
        return model

    def check(run, point):
        ctrl_c(run.pico, "chip.flash.arm(2000, ma=600)", point)
        run.pico.exec(f"chip.flash.set_limit({limit}); Pin(10, Pin.OUT, value=1)")
        assert run.model.ma("flash") == 0

    sweep(flash_only("", camera_flash), "chip.flash.arm(2000, ma=600)", check, 20)


ARM = "chip.flash.fire_on(Pin(15), 2)"


@pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
@pytest.mark.parametrize(("first", "code"), [("", ARM), (ARM, "chip.flash.off()")])
def test_a_flash_fires_on_an_edge_only_if_it_says_that_it_is_armed(part, first, code):
    def check(run, point):
        ctrl_c(run.pico, code, point)
        armed = run.pico.eval("chip.flash.state") == "armed"
        run.pico.drive(15, 1)
        run.pico.advance(1)
        assert bool(run.model.ma("flash")) == armed
        run.pico.exec("chip.deinit()")
        assert (run.model.ma("flash"), run.pico.running_state_machines) == (0, [])

    sweep(flash_only(first, part, ""), code, check, 25)
