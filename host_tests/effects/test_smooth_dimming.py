"""Dimming as lighting code does it: ramps, knobs, interrupted fades and effects asked for in a loop."""

from itertools import pairwise

import pytest

import rig

every_chip = pytest.mark.parametrize(
    ("part", "light", "output"),
    [
        (rig.aat3104, "chip.main", "main"),
        (rig.aat3131, "chip.main", "main"),
        (rig.aat2803, "chip.main", "main"),
        (rig.aat2860, "chip.main", "main"),
        (rig.aat2400, "chip[0]", "cs1"),
    ],
)


def dips(pico, model, call, brightnesses):
    """How often the light fell below both the level that it left and the one that it went to."""
    count = 0
    for brightness in brightnesses:
        before, seen = model.ma("main"), len(model.changes)
        pico.exec(call.format(brightness))
        pico.advance(8)
        passed = [change.ma for change in model.changes[seen:] if change.output == "main"]
        count += min(passed, default=before) < min(before, model.ma("main"))
    return count


@pytest.mark.parametrize("limit", [None, 25, 20, 12.7])
@pytest.mark.parametrize("call", ["chip.main.set({})", "chip.main.fade({}, 10).wait()"])
def test_an_aat2803_ramp_dips_at_most_three_times_and_reaches_the_top(fake, call, limit):
    model = rig.aat2803(fake)
    top = fake.eval(f"chip.main.set_limit_ma({limit}), chip.main.steps[-1]")[1]
    ramp = [percent / 100 for percent in range(1, 101)]
    assert dips(fake, model, call, ramp) <= 3
    assert model.ma("main") == top
    assert dips(fake, model, call, ramp[::-1]) <= 3
    levels = [fake.eval(f"chip.main.set({b})") for b in ramp]
    assert levels == sorted(levels)
    assert all(
        0.66 < level / (top * b * b) <= 1.001 for level, b in zip(levels, ramp, strict=True) if level > 3
    )


@pytest.mark.parametrize("stride", [2, 5, 10, 20, 25])
def test_so_does_a_coarser_ramp(fake, stride):
    model = rig.aat2803(fake)
    ramp = [percent / 100 for percent in range(stride, 101, stride)]
    assert dips(fake, model, "chip.main.set({})", ramp) <= 3
    assert dips(fake, model, "chip.main.set({})", ramp[::-1]) <= 3


def test_an_aat2803_that_wobbles_above_4_ma_dips_at_most_once(fake):
    model = rig.aat2803(fake)
    for start in 0, 1:
        for percent in range(38, 100):
            dips(fake, model, "chip.main.set({})", [start, percent / 100])
            assert dips(fake, model, "chip.main.set({})", [(percent + 1) / 100, percent / 100] * 2) <= 1


@every_chip
def test_on_and_pulse_use_the_level_that_was_chosen(fake, part, light, output):
    model = part(fake)
    chosen = fake.eval(f"{light}.set_ma(15)")
    for _ in range(3):
        fake.exec(f"{light}.fade(0, 100)")
        fake.advance(50)
        assert fake.eval(f"{light}.on()") == chosen
    fake.exec(f"{light}.pulse(100)")
    fake.advance(90)
    since_ns = fake.now_ns
    fake.exec(f"{light}.off(); {light}.pulse(100, 1).wait()")
    changes = [each for each in model.changes if each.output == output and each.t_ns > since_ns]
    settled = [each.ma for each, after in pairwise(changes) if after.t_ns - each.t_ns > 50_000]
    assert max(settled) == pytest.approx(chosen, abs=0.002)
    fake.exec(f"{light}.fade_ma(20, 100)")
    fake.advance(20)
    assert fake.eval(f"{light}.off(), {light}.on()")[1] == pytest.approx(20, abs=0.02)


@every_chip
def test_blink_in_a_loop_blinks_and_another_blink_replaces_it(fake, part, light, output):
    model = part(fake)
    fake.exec(f"{light}.set_ma(15); first = {light}.blink(50, 50)")
    for _ in range(40):
        fake.exec(f"{light}.blink(50, 50)")
        fake.advance(10)
    levels = [change.ma for change in model.changes if change.output == output]
    assert sum(lit > 0 == after for lit, after in pairwise(levels)) == 4
    assert fake.eval(f"first.done, {light}.blink(50, 60).done, first.done") == (False, False, True)


@every_chip
def test_step_walks_the_steps_up_to_the_limit_and_down_to_dark(fake, part, light, output):
    model = part(fake)
    steps = fake.eval(f"{light}.set_limit_ma(12), list({light}.steps)")[1]
    walk = [(1, steps[0]), (2, steps[2]), (0, steps[2]), (-1, steps[1]), (5000, steps[-1]), (1, steps[-1])]
    for n, ma in [*walk, (-1, steps[-2]), (-5000, 0), (-1, 0)]:
        assert fake.eval(f"{light}.step({n})") == ma
        fake.advance(8)
        assert model.ma(output) == pytest.approx(ma, abs=0.002)
    with pytest.raises(TypeError, match="n must be a whole number"):
        fake.exec(f"{light}.step(0.5)")


def test_a_pair_that_falls_far_short_says_what_is_possible(fake):
    rig.aat2803(fake)
    with pytest.raises(ValueError, match=r"share a scale.*the nearest are 20 and 4\.1 mA, or 2 and 2 mA"):
        fake.exec("chip.set_ma(main=20, sub=2)")
    assert fake.eval("chip.main.ma, chip.sub.ma") == (0, 0)
    assert fake.exec("chip.set_ma(main=20, sub=4.1); chip.set_ma(main=30, sub=10)") == ""
    with pytest.raises(ValueError, match=r"with both in 3\.1 to 15"):
        fake.exec("chip.sub.set_ma(2)")


@pytest.mark.parametrize("part", [rig.aat3104, rig.aat3131, rig.aat2803, rig.aat2860, rig.aat2400])
def test_a_light_cannot_be_assigned_to(fake, part):
    part(fake)
    with pytest.raises(AttributeError):
        fake.exec("chip.main = 5")
