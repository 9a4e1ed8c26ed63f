"""`toggle`, an effect's current, the level that `on` returns to, and steps of a weak sink."""

from itertools import pairwise

import pytest

import rig

# Each with two of its steps, from the datasheets.
each_light = pytest.mark.parametrize(
    ("part", "light", "high", "low"),
    [
        (rig.aat3104, "chip.main", 12, 3),
        (rig.aat3131, "chip.main", 15, 3.3),
        (rig.aat2803, "chip.main", 15, 3.1),
        (rig.aat2860, "chip.main", 12, 3),
        (rig.aat2400, "chip[0]", pytest.approx(12, abs=0.02), pytest.approx(3, abs=0.02)),
    ],
)


def start(pico, part, light, high, low):
    model = part(pico)
    pico.exec(
        f"light, high, low = {light}, {getattr(high, 'expected', high)}, {getattr(low, 'expected', low)}"
    )
    return model


def flowing(pico, model):
    pico.advance(5)
    return model.ma(model.outputs[0])


@each_light
def test_toggle_switches_between_dark_and_the_last_level_and_ends_an_effect(fake, part, light, high, low):
    model = start(fake, part, light, high, low)
    fake.exec("light.set_ma(high)")
    assert (fake.eval("light.toggle()"), flowing(fake, model)) == (0, 0)
    assert (fake.eval("light.toggle()"), flowing(fake, model)) == (high, high)
    fake.exec("effect = light.blink(1, 100)")
    assert flowing(fake, model) == 0
    assert fake.eval("light.toggle(), effect.done") == (0, True)


@each_light
@pytest.mark.parametrize("effect", ["blink(20, 20, 1, ma=low)", "pulse(100, 1, ma=low)"])
def test_an_effect_goes_to_its_current_which_then_counts_as_chosen(fake, part, light, high, low, effect):
    model = start(fake, part, light, high, low)
    fake.exec("light.set_ma(high); light.off(); chip.wait()")
    seen = len(model.changes)
    fake.exec(f"light.{effect}.wait()")
    settled = [c.ma for c, after in pairwise(model.changes[seen:]) if after.t_ns - c.t_ns > 1e5]
    assert (max(settled), fake.eval("light.on()")) == (low, low)


@each_light
@pytest.mark.parametrize(
    ("under_the_limit", "chosen"),
    [("pass", "high"), ("light.off(); light.on()", "high"), ("light.set_ma(low)", "low")],
)
def test_a_lifted_limit_gives_back_the_chosen_level(fake, part, light, high, low, under_the_limit, chosen):
    model = start(fake, part, light, high, low)
    fake.exec(f"light.set_ma(high); light.set_limit_ma(low); {under_the_limit}; light.set_limit_ma(None)")
    assert flowing(fake, model) == low
    fake.exec("light.off(); light.on()")
    assert flowing(fake, model) == {"high": high, "low": low}[chosen]


@pytest.mark.parametrize(("n", "gray"), [(-1, 980), (1, 1020), (-1000, 0), (1000, 4091)])
def test_a_weak_sink_steps_by_single_grays(fake, n, gray):
    rig.aat2400(fake, options="peak_ma=1")
    fake.exec(f"chip[0].set_gray(1000)\nfor _ in range(20): chip[0].step({n})")
    assert fake.eval("chip[0].read_back()['gray']") == gray


def test_a_panel_takes_one_level_within_its_limits_and_calibration(fake):
    model = rig.aat2400(fake, 10_240, "peak_ma=60")  # 60 mA at full scale
    fake.exec("from aatled import Panel; panel = Panel([chip], 3, 1); panel.calibrate([1, 0.2, 1])")
    fake.exec("chip[2].set_limit_ma(40)")
    for call, currents in ("set_ma(30)", [30, 6, 30]), ("set(0.5)", [15, 3, 10]), ("set(0)", [0, 0, 0]):
        assert fake.eval(f"panel.{call}") is False
        assert [model.ma(f"cs{n}") for n in (1, 2, 3)] == pytest.approx(currents, abs=0.04)
    with pytest.raises(ValueError, match=r"Panel\.2,0: 41 mA is out of range"):
        fake.exec("panel.set_ma(41)")
    assert fake.eval("list(panel.gray)") == [0, 0, 0]
