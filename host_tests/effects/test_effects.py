"""Effects on every kind of light, judged by the chip models."""

from itertools import pairwise

import pytest

import rig

PASSING_NS = 100_000  # an AAT3131 shuts down and counts through other levels, and a gray is two bytes

KINDS = {
    "AAT3104-1": (lambda pico: rig.aat3104(pico, 1), "chip.main", "main"),
    "AAT3104-2": (rig.aat3104, "chip.main", "main"),
    "AAT3131": (rig.aat3131, "chip.main", "main"),
    "AAT3131 sub": (rig.aat3131, "chip.sub", "sub"),
    "AAT2803": (lambda pico: rig.aat2803(pico, "scale=20"), "chip.sub", "sub"),
    "AAT2860": (rig.aat2860, "chip.main", "main"),
    "AAT2860 torch": (rig.aat2860, "chip.torch", "torch"),
    "AAT2400": (rig.aat2400, "chip[9]", "cs10"),
    "AAT2400 without SDO": (lambda pico: rig.aat2400(pico, bus="sdo=False, burst_step=2"), "chip[9]", "cs10"),
}


class Lamp:
    """`light` on the Pico, and the model's output that it drives."""

    def __init__(self, pico, wire, light, output):
        self.pico, self.model, self.output = pico, wire(pico), output
        pico.exec(f"import asyncio, time\nlight = {light}")
        for module in "_features.effects", pico.eval("light._output.player_module"):  # loading takes time
            pico.import_module("aatled._core").feature(module)
        self.steps = pico.eval("list(light.steps)")
        self.top = self.steps[-1]

    @property
    def ma(self):
        return round(self.model.ma(self.output), 3)

    def run(self, code, ms=3):
        """The (ms, mA) of each level that the output settles at, during `code` and `ms` more."""
        start, first = self.pico.now_ns, len(self.model.changes)
        self.pico.exec(code)
        self.pico.advance(ms)
        changes = [change for change in self.model.changes[first:] if change.output == self.output]
        kept = [a for a, b in pairwise(changes) if b.t_ns - a.t_ns > PASSING_NS] + changes[-1:]
        return [((change.t_ns - start) / 1e6, round(change.ma, 3)) for change in kept]

    def levels(self, code, ms=3):
        return [ma for _, ma in self.run(code, ms)]


@pytest.fixture(params=KINDS)
def lamp(request, fake):
    return Lamp(fake, *KINDS[request.param])


@pytest.fixture(params=["AAT3104-2", "AAT2400"])
def either(request, fake):
    """One light for each way of playing effects."""
    return Lamp(fake, *KINDS[request.param])


@pytest.fixture
def keypad(fake):
    return Lamp(fake, *KINDS["AAT3104-2"])


@pytest.mark.parametrize("verb", ["fade", "fade_ma"])
def test_a_fade_takes_every_step_in_order_and_lands_on_time(lamp, verb):
    top = 1 if verb == "fade" else lamp.top
    for to, steps in ((top, lamp.steps), (0, [*lamp.steps[-2::-1], 0])):
        seen = lamp.run(f"light.{verb}({to}, 400).wait()")
        levels = [ma for _, ma in seen]
        if len(lamp.steps) < 100:
            assert levels == steps
        else:
            assert len(levels) >= 0.4 * 60
            assert levels == sorted(set(levels), reverse=not to)
        assert levels[-1] == pytest.approx(steps[-1], abs=0.002)
        assert 399 <= seen[-1][0] <= 406
        assert lamp.pico.live_timers == 0


@pytest.mark.parametrize(("call", "share"), [("fade(1, 320)", 0.25), ("fade_ma(light.steps[-1], 320)", 0.5)])
def test_the_curve_of_a_fade(either, call, share):
    either.run(f"effect = light.{call}", 165)
    assert either.ma == pytest.approx(share * either.top, abs=1)
    assert not either.pico.eval("effect.done")


@pytest.mark.parametrize("ms", [0, 1, 7])
def test_a_short_fade_lands_where_set_does(lamp, ms):
    wanted = lamp.levels("light.set(0.7)")[-1]
    lamp.run(f"light.off(); light.fade(0.7, {ms}).wait()", 0)
    assert lamp.ma == wanted


def test_a_long_fade_keeps_its_curve(keypad):
    keypad.run("light.fade_ma(31, 70_000)", 35_000)
    assert keypad.ma == 15


@pytest.mark.parametrize(
    "wire", [rig.aat3131, rig.aat2803, lambda pico: rig.aat2860(pico, options="split=True")]
)
def test_a_lit_sibling_is_left_alone(fake, wire):
    sub = Lamp(fake, wire, "chip.sub", "sub")
    sub.run("light.set_ma(15)", 10)
    code = "chip.main.fade(1, 100).wait(); chip.main.blink(9, 9, 2).wait(); chip.main.pulse(100, 1).wait()"
    assert set(sub.levels(code)) <= {15}
    assert (sub.ma, sub.model.ma("main")) == (15, 0)
    assert sub.model.peak_ma("main") >= 15


def test_siblings_fade_together(fake):
    model = rig.aat3131(fake)
    fake.exec("a, b = chip.main.fade(1, 50), chip.sub.fade(1, 80); a.wait(); b.wait()")
    assert (model.ma("main"), model.ma("sub")) == (20, 30)


@pytest.mark.parametrize(
    ("first", "last", "changes"),
    [(4.1, 20, 0), (30, 6.2, 0), (15, 3.1, 0), (3.1, 30, 1), (30, 3.1, 1), (0.05, 20, 2), (20, 0.5, 2)],
)
def test_an_aat2803_changes_scale_only_if_it_must(fake, first, last, changes):
    lamp = Lamp(fake, rig.aat2803, "chip.main", "main")
    lamp.run(f"light.set_ma({first})", 10)
    watch = """
scales = [chip.status()["scale"]]
while not effect.done:
    time.sleep_ms(4)
    scales.append(chip.status()["scale"])
"""
    seen = lamp.run(f"effect = light.fade_ma({last}, 1500)\n{watch}", 10)
    # Row and scale are separate registers, so the light dips between the two writes. It never overshoots.
    dips = [n for n, (a, b) in enumerate(pairwise(seen)) if b[0] - a[0] < 3]
    levels = [ma for n, (_, ma) in enumerate(seen) if n not in dips]
    assert len(dips) <= changes
    assert all(seen[n][1] < min(seen[n - 1][1], seen[n + 1][1]) for n in dips)
    assert sum(a != b for a, b in pairwise(fake.eval("scales"))) == changes
    assert levels[-1] == last
    assert len(levels) >= 14
    assert levels == sorted(levels, reverse=last < first)


@pytest.mark.parametrize(
    "code",
    [
        "light.set(0.5)",
        "light.set_ma(3)",
        "light.on()",
        "light.off()",
        "chip.off()",
        "effect.cancel()",
        "light.fade(0.2, 0)",
        "chip.deinit()",
    ],
)
def test_any_set_cancels(either, code):
    either.run("effect = light.pulse(100)", 30)
    either.run(code)
    assert either.run("effect.wait()", 120) == []
    assert either.pico.live_timers == 0


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ("AAT3131", "chip.set_ma(main=0.5, sub=1)"),
        ("AAT2400", "light.set_gray(9)"),
        ("AAT2400", "bus.deinit()"),
    ],
)
def test_a_chips_own_sets_cancel(fake, kind, code):
    Lamp(fake, *KINDS[kind]).run(f"effect = light.pulse(100); {code}")
    assert (fake.eval("effect.done"), fake.live_timers) == (True, 0)


@pytest.mark.parametrize(
    "code",
    [
        "set(2)",
        "fade(2, 9)",
        "fade(1, -1)",
        "fade_ma(99, 9)",
        "blink(0, 9)",
        "blink(9, 9, 0)",
        "pulse('1')",
        "pattern([])",
        "pattern([1, 9])",
        "pattern([(1, 0)], None)",
    ],
)
def test_a_refused_call_leaves_the_effect_running(keypad, code):
    keypad.run("effect = light.fade(1, 30)")
    with pytest.raises((ValueError, TypeError), match=r"AAT3104-2\.main"):
        keypad.run(f"light.{code}")
    keypad.run("effect.wait()", 0)
    assert keypad.ma == 31


@pytest.mark.parametrize("call", ["fade(1, 100)", "blink(20, 20, 3)", "pulse(60, 2)"])
def test_a_limit_lowered_on_the_way_holds(lamp, call):
    limit = lamp.steps[len(lamp.steps) // 3]
    lamp.run(f"light.set(1); light.off(); effect = light.{call}", 10)
    lamp.run(f"light.set_limit_ma({limit})")
    assert max([*lamp.levels("effect.wait()"), lamp.ma]) == pytest.approx(limit, abs=0.002)


def test_blink(lamp):
    lit = lamp.levels("light.set(0.8)", 10)[-1]
    lamp.run("light.off()")
    seen = lamp.run("effect = light.blink(30, 50, 3)", 230)
    assert [ma for _, ma in seen] == [lit, 0] * 3
    assert [ms for ms, _ in seen] == pytest.approx([0, 30, 80, 110, 160, 190], abs=4)
    assert not lamp.pico.eval("effect.done")
    assert lamp.run("", 15) == []
    assert lamp.pico.eval("effect.done")


def test_an_endless_blink_does_not_drift(keypad):
    seen = keypad.run("light.blink(7, 6)", 13 * 200 - 2)
    assert len(seen) == 400
    assert seen[-2][0] == pytest.approx(13 * 199, abs=2.5)


def test_pulse(lamp):
    peak = lamp.levels("light.set(1)", 10)[-1]
    lamp.run("light.off()")
    seen = lamp.run("light.pulse(100, 3).wait()")
    assert [ms for ms, ma in seen if ma == peak] == pytest.approx([50, 150, 250], abs=4)
    assert [ms for ms, ma in seen if ma == 0] == pytest.approx([100, 200, 300], abs=4)


def test_a_pulse_that_replaces_another_keeps_its_peak(keypad):
    assert max(keypad.levels("light.pulse(100)", 110)) == 7
    assert max(keypad.levels("light.pulse(60, 1).wait()")) == 7


def test_pattern(either):
    half = either.levels("light.set(0.5)")[-1]
    seen = either.run("light.pattern([(1, 0), (1, 20), (0.5, 0), (0.5, 30), (0, 0), (0, 10)], 2).wait()")
    assert [ma for _, ma in seen] == pytest.approx([either.top, half, 0] * 2, abs=0.002)
    assert [ms for ms, _ in seen] == pytest.approx([0, 20, 50, 60, 80, 110], abs=2.5)


def test_the_wrap_of_ticks_ms(fake):
    fake.advance(2**30 - 200)
    lamp = Lamp(fake, *KINDS["AAT3104-2"])
    seen = lamp.run("light.fade(1, 400).wait()")
    assert [ma for _, ma in seen] == lamp.steps
    assert seen[-1][0] == pytest.approx(401, abs=2)
    assert fake.eval("time.ticks_ms()") < 300


def test_a_stalled_cpu_does_not_stretch_an_effect(keypad):
    code = "effect = light.blink(2, 2, 10)\nimport machine\nstate = machine.disable_irq()\n"
    keypad.run(code + "time.sleep_ms(30)\nmachine.enable_irq(state)", 12)
    assert (keypad.pico.eval("effect.done"), keypad.ma) == (True, 0)


def test_slow_ticks_leave_time_for_the_foreground(fake):
    """At 10 kHz each write takes longer than the effect's shortest interval."""
    lamp = Lamp(fake, *KINDS["AAT2860"])
    lamp.run("I2C(0, sda=Pin(8), scl=Pin(9), freq=10_000); light.set(1)")
    start, first = fake.now_ns, len(lamp.model.commands)
    lamp.run("light.pulse(100, 6).wait()")
    busy = sum(sent.end_ns - sent.start_ns for sent in lamp.model.commands[first:])
    assert 0.2 < busy / (fake.now_ns - start) < 0.6


def test_await(either):
    printed = either.pico.exec("""
async def count():
    for n in range(3):
        print(n)
        await asyncio.sleep_ms(10)
async def main():
    asyncio.create_task(count())
    await light.fade(1, 50)
    print("landed")
asyncio.run(main())
""")
    assert printed.split() == ["0", "1", "2", "landed"]
    assert either.ma == pytest.approx(either.top, abs=0.002)


def test_wait_in_a_callback_is_refused(keypad):
    code = "import micropython; micropython.schedule(lambda _: light.fade(1, 9).wait(), 0)"
    assert "inside a callback" in keypad.pico.exec(code)
    keypad.run("")
    assert keypad.ma == 31


@pytest.mark.parametrize("effect", ["fade(0, 500)", "fade(0, 32)", "blink(31, 9000)"])
def test_an_effect_outlives_a_bus_error(fake, effect):
    lamp = Lamp(fake, *KINDS["AAT2860"])
    lamp.run(f"light.set_ma(20); effect = light.{effect}", 30)
    lamp.model.inject.timeout()
    fake.advance(600)
    assert [command.text for command in lamp.model.commands].count("time-out") == 1
    assert (lamp.ma, fake.eval("light.ma, effect.error"), fake.output) == (0, (0, None), "")


def test_an_aat2400s_fade_outlives_a_chip_that_is_away_at_its_end(fake):
    lamp = Lamp(fake, *KINDS["AAT2400"])
    lamp.run("effect = light.fade_ma(20, 300)", 20)
    lamp.model.inject.unplug()
    fake.advance(400)
    lamp.model.inject.plug()
    fake.advance(100)
    assert (lamp.ma, fake.eval("effect.done, effect.error")) == (pytest.approx(20, abs=0.02), (True, None))


def test_an_aat2803_fades_from_and_to_dark_through_its_low_steps(fake):
    lamp = Lamp(fake, rig.aat2803, "chip.main", "main")
    low = [0.05, 0.5, 1, 2, 3.1, 3.3, 3.8, 4.3, 4.8, 5.2, 6, 6.2]
    for code, order in ("light.fade(1, 3000).wait()", 1), ("light.fade(0, 3000).wait()", -1):
        held = [ma for (ms, ma), (until, _) in pairwise(lamp.run(code)) if until - ms > 3]
        assert held[::order][: len(low)] == low


@pytest.mark.parametrize("at_ms", [20, 70], ids=["lit half", "dark half"])
def test_a_blinking_aat2803_group_keeps_its_scale(fake, at_ms):
    lamp = Lamp(fake, rig.aat2803, "chip.main", "main")
    lamp.run("light.blink(50, 50, ma=30)", at_ms)
    with pytest.raises(ValueError, match="while main is lit"):
        fake.exec("chip.sub.set_ma(2)")
    assert fake.eval("chip.sub.set_ma(10)") == 9.5
    assert set(lamp.levels("", 200)) == {0, 30}
    assert lamp.model.ma("sub") == 9.5


@pytest.mark.parametrize("waiting", ["failing.wait()", "asyncio.run(main())"])
def test_an_error_stops_one_effect_and_shows_in_the_status(keypad, waiting):
    pico = keypad.pico
    camera = rig.aat2860(pico, name="camera")
    keypad.run("failing, other = camera.main.fade(1, 100), light.fade(1, 1000)", 20)
    camera.inject.unplug()
    with pytest.raises(OSError, match="AAT2860"):
        pico.exec(f"async def main(): await failing\n{waiting}")
    status = pico.eval("camera.status()['lights']['main']")
    assert status["effect"] is None
    assert "AAT2860" in status["effect_error"]
    assert pico.eval("chip.status()['lights']['main']['effect']") == "fade"
    camera.inject.plug()
    keypad.run("other.wait(); camera.main.on()")
    assert (keypad.ma, pico.live_timers) == (31, 0)
    assert pico.output == f"AAT2860-2.main: its fade has stopped: {status['effect_error']}\n"
    assert pico.eval("camera.status()['lights']['main']['effect_error']") is None


def test_an_error_spares_the_sibling(fake):
    model = rig.aat3131(fake)
    fake.exec("a, b = chip.main.fade(1, 50), chip.sub.fade(1, 50); chip.main.set_limit_ma(0); b.wait()")
    assert "no step gives light" in fake.eval("str(a.error)")
    assert (model.ma("main"), model.ma("sub")) == (0, 30)


def test_all_effects_share_one_timer(keypad):
    pico = keypad.pico
    tv = rig.aat2400(pico, name="tv")
    keypad.run("light.blink(500, 500)\nfor channel in tv: channel.fade(1, 160)")
    first = len(tv.commands)
    assert pico.live_timers == 1
    pico.advance(100)
    assert len(tv.commands) - first in (6, 7)  # one transfer for all sixteen
    pico.advance(100)
    assert [tv.ma(output) for output in tv.outputs] == [pytest.approx(60.16, abs=0.01)] * 16
    assert pico.live_timers == 1
    pico.exec("chip.deinit()")
    assert pico.live_timers == 0
    with pytest.raises(ValueError, match="after deinit"):
        pico.exec("light.fade(1, 9)")


@pytest.mark.emulated
@pytest.mark.lengthy
def test_a_callback_during_the_first_fade_keeps_its_call(emulated):
    model = rig.aat2803(emulated)
    printed = emulated.exec("""
import machine, time
chip.set_ma(main=4.1, sub=20)
machine.Timer(-1, mode=machine.Timer.ONE_SHOT, period=1, callback=lambda _: chip.sub.fade(0, 5))
chip.main.fade_ma(20, 5)
time.sleep_ms(40)
""")
    assert (printed, model.ma("main"), model.ma("sub")) == ("", 20, 0)
