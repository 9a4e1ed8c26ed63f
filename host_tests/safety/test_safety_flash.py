"""Flash pulses on the AAT2803 and the AAT2860."""

import pytest

import rig
from aatbench import chips
from aatbench.fake import FakePico

either_chip = pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])


def edges_ms(model):
    return [change.t_ns / 1e6 for change in model.changes if change.output == "flash"]


def pulses_ms(model):
    edges = edges_ms(model)
    return [round(end - start, 6) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def to_1_percent(*ms):
    return pytest.approx(list(ms), rel=0.01)


@pytest.mark.parametrize(
    ("part", "lengths"),
    [(rig.aat2803, [1, 1.003, 1.5, 7, 33.3, 150, 250]), (rig.aat2860, [1, 2.5, 100, 500, 501, 1000, 2000])],
)
def test_pulse_lengths(fake, part, lengths):
    model = part(fake)
    fake.exec(f"chip.flash.set_limit(ms={lengths[-1]}); chip.flash.set_rest(1)")
    for ms in lengths:
        fake.exec(f"chip.flash.fire({ms})")
        fake.advance(ms + 2)
    assert pulses_ms(model) == to_1_percent(*lengths)


@either_chip
def test_fire_returns_at_once_and_wait_at_the_end(fake, part):
    model = part(fake)
    fake.exec("chip.flash.fire(20)")
    assert fake.eval("chip.flash.state") == "firing"
    assert fake.now_ns / 1e6 - edges_ms(model)[0] < 1
    fake.exec("chip.flash.wait()")
    assert pulses_ms(model) == to_1_percent(20)
    assert fake.eval("chip.flash.state") == "resting"


@either_chip
@pytest.mark.parametrize("meanwhile", ["gc.collect()", "chip.main.set_ma(5)", "chip.sync()", "chip.status()"])
def test_pulse_ignores_what_python_does(fake, part, meanwhile):
    model = part(fake)
    fake.exec(
        f"import gc, machine\nmachine.disable_irq()\nchip.flash.fire(5)\nfor _ in range(5): {meanwhile}"
    )
    fake.advance(6)
    assert pulses_ms(model) == to_1_percent(5)


@either_chip
@pytest.mark.parametrize("mhz", [18, 48, 133, 200, 250])
def test_pulse_after_a_new_cpu_clock(fake, part, mhz):
    model = part(fake)
    fake.exec(f"import machine\nchip.flash.fire(1); chip.flash.wait(rest=True)\nmachine.freq({mhz}_000_000)")
    fake.exec(f"{rig.I2C}\nchip.flash.fire(1); chip.flash.wait(rest=True); chip.flash.fire(150)")
    fake.advance(152)
    assert pulses_ms(model) == to_1_percent(1, 1, 150)


@either_chip
@pytest.mark.parametrize("ms", [0, 0.19, -1, 2001, "float('nan')", "float('inf')", "'5'", None, True])
def test_bad_length_is_refused(fake, part, ms):
    model = part(fake)
    with pytest.raises((ValueError, TypeError), match=r"flash.*0\.2 to (250|2000)"):
        fake.exec(f"chip.flash.fire({ms})")
    fake.advance(2)
    assert edges_ms(model) == []


@either_chip
def test_firing_in_a_pulse_or_its_rest_is_refused(fake, part):
    model = part(fake)
    fake.exec("chip.flash.fire(10)")
    for wait_ms, state in (0, "firing"), (9, "firing"), (2, "resting"), (87, "resting"):
        fake.advance(wait_ms)
        with pytest.raises(OSError, match=f"still {state}"):
            fake.exec("chip.flash.fire(3)")
    fake.advance(3)
    fake.exec("chip.flash.fire(3); chip.flash.wait()")
    assert pulses_ms(model) == to_1_percent(10, 3)


def test_refused_pulse_leaves_the_current_of_the_first(fake):
    model = rig.aat2860(fake)
    with pytest.raises(OSError, match="still firing"):
        fake.exec("chip.flash.fire(10, ma=40); chip.flash.fire(10, ma=600)")
    assert model.peak_ma("flash") == 40


@either_chip
@pytest.mark.parametrize(("rest", "rest_ms"), [(None, 90), (25, 25), (200, 200)])
def test_rest(fake, part, rest, rest_ms):
    model = part(fake)
    fake.exec(f"f = chip.flash; f.set_rest({rest}); f.fire(10); f.wait(rest=True); f.fire(10); f.wait()")
    edges = edges_ms(model)
    assert rest_ms <= edges[2] - edges[1] < rest_ms + 1


@either_chip
@pytest.mark.parametrize("stop", ["chip.flash.off()", "chip.off()", "chip.flash.set_limit(ms=10)"])
def test_pulse_ends_early_and_still_rests(fake, part, stop):
    model = part(fake)
    fake.exec("chip.flash.fire(100)")
    fake.advance(20)
    fake.exec(stop)
    assert model.ma("flash") == 0
    fake.advance(20)
    with pytest.raises(OSError, match="still resting"):
        fake.exec("chip.flash.fire(1)")


@either_chip
def test_deinit_ends_the_pulse(fake, part):
    model = part(fake)
    fake.exec("chip.flash.fire(100); chip.deinit()")
    assert model.ma("flash") == 0
    with pytest.raises(ValueError, match="after deinit"):
        fake.exec("chip.flash.fire(1)")


def test_aat2803_takes_150_ms_until_raised_and_never_over_250(fake):
    model = rig.aat2803(fake)
    with pytest.raises(ValueError, match="limit of 150 ms"):
        fake.exec("chip.flash.fire(151)")
    with pytest.raises(ValueError, match=r"0\.2 to 250"):
        fake.exec("chip.flash.set_limit(ms=251)")
    with pytest.raises(ValueError, match=r"0\.2 to 250"):
        fake.exec("chip.flash.set_limit(ms=250); chip.flash.fire(250.1)")
    with pytest.raises(ValueError, match="resistor"):
        fake.exec("chip.flash.fire(10, ma=100)")
    assert edges_ms(model) == []


@pytest.mark.parametrize("mhz", [48, 125, 133, 200])
def test_aat2803_longest_pulse_keeps_to_the_datasheet(fake, mhz):
    model = rig.aat2803(fake)
    fake.exec(
        f"import machine\nmachine.freq({mhz}_000_000); chip.flash.set_limit(ms=250); chip.flash.fire(250)"
    )
    fake.advance(252)
    assert 247.5 <= pulses_ms(model)[0] <= 250


@pytest.mark.parametrize("options", ["", "flash_load_ma=121", "flash_load_ma=300"])
def test_aat2803_steady_use_needs_a_small_load(fake, options):
    model = rig.aat2803(fake, options)
    with pytest.raises(ValueError, match="120 or less"):
        fake.exec("chip.flash.on()")
    fake.advance(1)
    assert edges_ms(model) == []


@pytest.mark.parametrize("stop", ["chip.flash.off()", "chip.off()", "chip.deinit()"])
def test_aat2803_steady_use(fake, stop):
    model = rig.aat2803(fake, "flash_load_ma=120", flash_load_ma=120)
    fake.exec("chip.flash.on()")
    fake.advance(5000)
    assert (model.ma("flash"), fake.eval("chip.flash.state")) == (120, "on")
    with pytest.raises(OSError, match="still on"):
        fake.exec("chip.flash.fire(1)")
    fake.exec(stop)
    assert model.ma("flash") == 0


def test_aat2803_load_above_300_ma_is_refused(fake):
    with pytest.raises(ValueError, match="1 to 300"):
        rig.aat2803(fake, "flash_load_ma=301")


# The guard against a soft reset.


def test_soft_reset_ends_both_flashes_and_leaves_the_regulators(fake):
    models = rig.aat2803(fake, name="a"), rig.aat2860(fake, name="b")
    fake.exec("b.ldo_a.set_volts(1.8); b.main.set_ma(3); a.flash.fire(150); b.flash.fire(150)")
    fake.advance(1)
    fake.soft_reset()
    assert [pulses_ms(model)[0] < 30 for model in models] == [True, True]
    assert (models[1].volts("ldo_a"), models[1].ma("main")) == (1.8, 0)


def test_closing_one_chip_keeps_the_guard_of_the_other(fake):
    model = rig.aat2803(fake)
    rig.aat2860(fake, name="other")
    fake.exec("other.flash.fire(1); chip.flash.fire(150); other.deinit(); Pin(10, Pin.OUT, value=1)")
    fake.soft_reset()
    assert model.ma("flash") == 0
    assert fake.eval("__import__('machine').Pin(10).value()") == 1


def test_fire_without_the_guard_is_refused():
    pico = FakePico()
    model = rig.aat2803(pico)
    with pytest.raises(OSError, match=r"boot\.py.*flash_guard=False"):
        pico.exec("chip.flash.fire(10)")
    pico.advance(1)
    assert edges_ms(model) == []


def test_guard_can_be_waived():
    pico = FakePico()
    model = rig.aat2803(pico, "flash_guard=False")
    pico.exec("chip.flash.fire(10); chip.flash.wait()")
    assert pulses_ms(model) == to_1_percent(10)


def test_aat2860_needs_the_guard_only_without_its_timer():
    pico = FakePico()
    model = rig.aat2860(pico, options="always_on=True")
    with pytest.raises(OSError, match=r"boot\.py"):
        pico.exec("chip.flash.set_limit(ms=3000); chip.flash.fire(3000)")
    pico.exec("chip.flash.fire(10)")
    pico.advance(1)
    pico.soft_reset()
    pico.advance(600)
    assert pulses_ms(model) == to_1_percent(500)


# The AAT2860's current and timer.


@pytest.mark.parametrize(("variant", "step"), [(2, 40), (3, 40), (4, 20)])
def test_aat2860_flash_currents(fake, variant, step):
    model = rig.aat2860(fake, variant)
    table_8 = list(range(step, 16 * step, step))
    assert fake.eval("list(chip.flash.steps)") == table_8
    for ma in table_8:
        assert fake.eval(f"chip.flash.fire(1, ma={ma})") == ma
        fake.advance(11)
    assert fake.eval(f"chip.flash.fire(1, ma={3 * step - 1})") == 2 * step
    fake.advance(11)
    lit = [change.ma for change in model.changes if change.output == "flash" and change.ma]
    assert lit == [*table_8, 2 * step]
    for ma in 0, step - 1, 15 * step + 1:
        with pytest.raises(ValueError, match=f"{step} to {15 * step}"):
            fake.exec(f"chip.flash.fire(1, ma={ma})")


def test_aat2860_current_limit(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.flash.fire(100, ma=600); chip.flash.set_limit(ma=100)")
    assert model.ma("flash") == 0
    fake.advance(1000)
    with pytest.raises(ValueError, match="40 to 100"):
        fake.exec("chip.flash.fire(1, ma=120)")
    fake.exec("chip.flash.fire(5)")
    fake.advance(1)
    assert model.ma("flash") == 80


@pytest.mark.parametrize(
    ("ms", "f_time"), [(1, 0b10), (500, 0b10), (500.5, 0b01), (1000, 0b01), (1001, 0b00), (2000, 0b00)]
)
def test_aat2860_takes_the_shortest_timer(fake, ms, f_time):
    model = rig.aat2860(fake, options="always_on=True")
    fake.exec(f"chip.flash.fire({ms})")
    assert model.registers[4] >> 2 & 0b11 == f_time


def test_aat2860_always_on_is_an_opt_in(fake):
    rig.aat2860(fake)
    with pytest.raises(ValueError, match=r"0\.2 to 2000"):
        fake.exec("chip.flash.set_limit(ms=3000)")


def test_aat2860_always_on(fake):
    model = rig.aat2860(fake, options="always_on=True")
    with pytest.raises(ValueError, match="limit of 2000 ms"):
        fake.exec("chip.flash.fire(3000)")
    fake.exec("chip.flash.set_limit(ms=3000); chip.flash.set_rest(0); chip.flash.fire(3000)")
    fake.advance(3002)
    fake.exec("chip.flash.fire(1); chip.flash.wait()")
    assert pulses_ms(model) == to_1_percent(3000, 1)
    assert model.registers[4] >> 2 & 0b11 == 0b10


@pytest.fixture
def camera(fake):
    """An AAT2860 whose FL_LVL the driver does not have. `shutter` drives it."""
    model = fake.circuit.connect("chip", chips.AAT2860(2), sda=8, scl=9, led_sel=6, fl_lvl=10)
    rig.make(fake, "chip", "AAT2860", f"{rig.I2C}, 2, led_sel=Pin(6), ldo_sel=None")
    fake.exec("shutter = Pin(10, Pin.OUT, value=0)")
    return model


def test_armed_flash_is_ended_by_the_timer(fake, camera):
    assert fake.eval("chip.flash.arm(800, ma=330)") == 320
    assert camera.peak_ma("flash") == 0
    fake.exec("shutter(1)")
    fake.advance(3000)
    assert (camera.peak_ma("flash"), pulses_ms(camera)) == (320, [1000])


@pytest.mark.parametrize(
    "code", ["chip.flash.off()", "chip.off()", "chip.flash.set_limit(ma=200)", "chip.flash.set_limit(ms=900)"]
)
def test_disarming(fake, camera, code):
    fake.exec(f"chip.flash.arm(800, ma=320); {code}; chip.main.on(); shutter(1)")
    assert camera.peak_ma("flash") == 0


def test_flash_is_not_armed_at_first(fake, camera):
    fake.exec("shutter(1)")
    assert camera.peak_ma("flash") == 0


def test_limit_disarms_after_a_failed_arm(fake, camera):
    camera.inject.timeout(3, landed=True)
    with pytest.raises(OSError, match="timed out"):
        fake.exec("chip.flash.arm(100, ma=600)")
    fake.exec("chip.flash.set_limit(ma=100); shutter(1)")
    assert camera.ma("flash") == 0


def test_arm_is_refused_where_no_timer_keeps_the_limit(fake, camera):
    with pytest.raises(ValueError, match="500 ms timer"):
        fake.exec("chip.flash.set_limit(ms=100); chip.flash.arm(50)")


def test_fire_without_the_pin_names_arm(fake, camera):
    with pytest.raises(ValueError, match=r"arm\(\)"):
        fake.exec("chip.flash.fire(10)")


def test_arm_with_the_pin_names_fire(fake):
    rig.aat2860(fake)
    with pytest.raises(ValueError, match=r"fire\(\)"):
        fake.exec("chip.flash.arm(10)")


@pytest.mark.parametrize(("variant", "table_10"), [(2, [40, 80, 120]), (3, [40, 80, 120]), (4, [20, 40, 60])])
def test_torch(fake, variant, table_10):
    model = rig.aat2860(fake, variant)
    assert fake.eval("list(chip.torch.steps)") == table_10
    for ma in 0, *table_10:
        assert fake.eval(f"chip.torch.set_ma({ma})") == model.ma("torch") == ma
    fake.exec("chip.flash.fire(1); chip.flash.wait()")
    assert model.ma("torch") == table_10[2]
    fake.exec(f"chip.torch.set_limit_ma({table_10[1] + 1})")
    assert model.ma("torch") == table_10[1]


@pytest.mark.parametrize("variant", [1, 5, 6])
@pytest.mark.parametrize("name", ["flash", "torch"])
def test_variants_without_a_flash(fake, variant, name):
    rig.aat2860(fake, variant)
    with pytest.raises(AttributeError, match="only -2, -3 and -4"):
        fake.exec(f"chip.{name}")
