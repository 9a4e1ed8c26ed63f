"""`aatled.lightsleep` and `aatled.deepsleep`. A sleep stops PIO and PWM with their pins as they are."""

from types import SimpleNamespace

import intrude
import pytest
from test_safety_aat2400 import wire
from test_safety_trigger import pulses_us, strobe

import rig
from aatbench import chips
from aatbench.fake import FakePico

either_flash = pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])


def levels(*models):
    return [model.ma(output) for model in models for output in model.outputs]


@either_flash
@pytest.mark.parametrize("sleep", ["lightsleep", "deepsleep"])
def test_a_pulse_ends_on_time_before_the_sleep(fake, part, sleep):
    model = part(fake)
    fake.exec(f"import aatled; chip.flash.fire(20); aatled.{sleep}(60_000)")
    assert [length for _, length in pulses_us(model)] == pytest.approx([20_000], rel=0.01)
    assert fake.now_ns > 60e9


def test_umachines_sleep_in_mid_pulse_breaks_a_rule_and_the_librarys_does_not(both):
    model = rig.aat2803(both)
    both.exec("import aatled, umachine; sleep = aatled.lightsleep; chip.flash.set_rest(0)")
    both.exec(
        "chip.main.set_ma(20); chip.flash.fire(5); sleep(30); chip.status()\n"  # which rewrites it
        "chip.flash.fire(5); umachine.lightsleep(30)"
    )
    both.advance(6)
    assert [length for _, length in pulses_us(model)] == pytest.approx([5000, 35_000], rel=0.05)
    assert (model.ma("main"), [broken.rule for broken in model.violations]) == (20, ["sleep_in_pulse"])
    model.violations.clear()


@pytest.mark.parametrize("pins", [{}, {"en": 21}])
def test_every_light_is_as_it_was_afterwards(fake, pins):
    parts = {"a": rig.aat3104, "b": rig.aat3131, "c": rig.aat2803, "d": rig.aat2860}
    models = [part(fake, name=name) for name, part in parts.items()]
    strip = rig.aat2400(fake, name="e", pins=pins)
    fake.exec("import aatled; d.ldo_a.set_volts(1.8); e[3].set_ma(9); e.stagger()")
    fake.exec("for chip in a, b, c, d: chip.main.set_ma(15)")
    fake.advance(5)
    before, seen = levels(*models, strip), len(strip.changes)
    fake.exec("aatled.lightsleep(500)")
    assert (levels(*models, strip), models[3].volts("ldo_a")) == (before, 1.8)
    off, on = strip.changes[seen:]
    assert (off.ma, on.t_ns - off.t_ns > 500e6) == (0, True)
    fake.exec("for chip in a, b, c, d: chip.main.set_ma(20)\ne[3].set_ma(30)")
    fake.advance(50)
    assert [model.ma("main") for model in models] + [round(strip.ma("cs4"))] == [20, 20, 20, 20, 30]


def test_a_burst_ends_first(fake):
    model = rig.aat2803(fake)
    fake.exec("import aatled; chip.set_ma(main=30, sub=19); aatled.lightsleep(100)")
    assert (model.ma("main"), model.ma("sub")) == (30, 19)


def test_an_aat2400_with_its_own_vsync_stays_lit(fake):
    model = fake.circuit.connect("strip", chips.AAT2400(10_200, vsync_hz=120), **rig.SPI_PINS)
    rig.make(fake, "bus", "AAT2400Bus", f"{rig.SPI}, Pin(17), vsync_external=True")
    rig.make(fake, "chip", "AAT2400", "bus, 10_200, peak_ma=60")
    fake.exec("import aatled; chip[0].set_ma(9); aatled.lightsleep(500)")
    assert len(model.changes) == 1


def test_a_dark_aat2860_is_shut_down(fake):
    rig.aat2860(fake)
    fake.exec("import aatled; chip.main.set_ma(5); chip.main.off()")
    assert fake.level(6) == 1
    fake.exec("aatled.lightsleep(10)")
    assert fake.level(6) == 0


def test_a_steady_flash_stays_on(fake):
    model = rig.aat2803(fake, "flash_load_ma=100", flash_load_ma=100)
    fake.exec("import aatled; chip.flash.on(); aatled.lightsleep(500)")
    assert model.ma("flash") == 100


@either_flash
def test_it_disarms(fake, part):
    model = part(fake)
    fake.exec("import aatled; chip.flash.fire_on(15, 10)")
    strobe(fake, 1)
    fake.exec("aatled.lightsleep(500)")
    strobe(fake, 20)
    assert [length for _, length in pulses_us(model)] == pytest.approx([10_000], rel=0.01)


@either_flash
@pytest.mark.parametrize(("sleep_ms", "state", "gap_ms"), [(400, "resting", 900), (1000, "ready", 1000)])
def test_the_sleep_counts_as_rest(fake, part, sleep_ms, state, gap_ms):
    model = part(fake)
    fake.exec(f"import aatled; chip.flash.fire(100); aatled.lightsleep({sleep_ms})")
    assert fake.eval("chip.flash.state") == state
    fake.exec("chip.flash.wait(rest=True); chip.flash.fire(1); chip.flash.wait()")
    (start, length), (second, _) = pulses_us(model)
    assert gap_ms <= (second - start - length) / 1000 < gap_ms + 10


@pytest.mark.parametrize(("part", "light"), [(rig.aat3104, "chip.main"), (rig.aat2400, "chip[0]")])
def test_an_effect_goes_on_afterwards(fake, part, light):
    model = part(fake)
    fake.exec(f"import aatled; fade = {light}.fade_ma(30, 1000); aatled.lightsleep(500)")
    assert fake.now_ns > 500e6
    fake.advance(20)
    assert max(levels(model)) == pytest.approx(15.5, abs=1)
    fake.exec("fade.wait()")
    assert round(max(levels(model))) == 30


@pytest.mark.parametrize(
    ("n", "lit"), [(None, [5, 0]), (36_002, [5, 0]), (36_001, [0, 0]), (2, [0, 0])], ids=str
)
def test_a_blink_catches_up_with_an_hour_at_once(fake, n, lit):
    model = rig.aat3104(fake)
    fake.exec(f"import aatled, time; chip.main.blink(50, 50, {n}, ma=5); aatled.lightsleep(3_600_110)")
    lines = []
    intrude.trace(fake, "time.sleep_ms(10)", lines.append)
    first = model.ma("main")
    fake.advance(50)
    assert ([first, model.ma("main")], len(lines) < 1000) == (lit, True)


def test_a_watched_vsync_does_not_end_a_deepsleep(fake):
    wire(fake, "vsync_in=Pin(20)", {"vsync": 20}, vsync_hz=120)
    fake.exec("import aatled; chip[0].set_ma(5); aatled.deepsleep(1000)")
    assert fake.now_ns > 1e9


def test_ctrl_c_on_waking_leaves_the_drivers_working():
    """A gate that stayed held would queue `off()` for ever, and an unwatched VSYNC would refuse each set."""
    pico = FakePico(files=dict(rig.BOOT))
    pump, strip = rig.aat3104(pico, name="pump"), wire(pico, "vsync_in=Pin(20)", {"vsync": 20}, vsync_hz=120)
    pico.exec("from aatled import lightsleep")
    light, sleep = "pump.main.set_ma(5); chip[0].set_ma(5)", "lightsleep(5)"
    pico.exec(light)
    for point in intrude.points(pico, sleep, 1000):
        if point[1].startswith(("sleep.py", "watched.py")):
            intrude.ctrl_c(pico, sleep, point)
            pico.exec("pump.off(); chip.off(); pump.wait()")
            assert not any(levels(pump, strip)), point
            pico.advance(50)
            pico.exec(light)


def test_a_callback_cannot_start_a_pulse_just_before_the_sleep(fake):
    model = rig.aat2803(fake)
    fake.exec("import aatled, machine; chip.flash.set_rest(0)")
    for us in range(100, 1500, 100):
        fake.exec(f"""
timer = machine.Timer(mode=machine.Timer.ONE_SHOT, freq={1e6 / us}, callback=lambda _: chip.flash.fire(5))
aatled.lightsleep(100)""")
        fake.advance(10)
    assert max(length for _, length in pulses_us(model)) == pytest.approx(5000, rel=0.01)


def test_deepsleep_darkens_everything_and_does_not_sleep_if_it_cannot(fake):
    camera, strip = rig.aat2860(fake, name="camera", tied_high=True), rig.aat2400(fake)
    fake.exec("import aatled; camera.main.set_ma(5); chip[0].set_ma(5)")
    camera.inject.nack(1)
    with pytest.raises(OSError, match="no ACK"):
        fake.exec("aatled.deepsleep(1000)")
    assert (fake.now_ns < 1e9, strip.ma("cs1")) == (True, 0)
    fake.exec("aatled.deepsleep(1000)")
    assert not any(change.ma for change in camera.changes[-1:])


@pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
def test_a_callbacks_deepsleep_follows_the_call_that_it_interrupts(part):
    def start():
        pico = FakePico(files=dict(rig.BOOT))
        scene = SimpleNamespace(pico=pico, model=part(pico, name="lamp"))
        pico.exec("import machine; lamp.main.set_ma(5); machine.lightsleep(2)")
        return scene

    def check(scene, point):
        assert intrude.callback(scene.pico, "lamp.main.set_ma(9)", point, "machine.deepsleep(1000)") == ""
        assert scene.pico.now_ns >= 1e9
        assert max(change.t_ns for change in scene.model.changes) < 1e8, "it slept with the light on"
        assert not any(levels(scene.model))

    intrude.sweep(start, "lamp.main.set_ma(9)", check, 8)


@pytest.mark.parametrize("ms", ["-1", "1.5", "'1'", "5_000_000"])
def test_a_bad_time_changes_nothing(fake, ms):
    rig.aat2803(fake)
    fake.exec("import aatled; chip.flash.fire_on(15, 1)")
    with pytest.raises((ValueError, TypeError), match="lightsleep: ms must be"):
        fake.exec(f"aatled.lightsleep({ms})")
    assert fake.eval("chip.flash.state") == "armed"
