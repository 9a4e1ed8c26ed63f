"""A chip that has lost power unnoticed is put right by the next call, and one that has not shows nothing."""

from itertools import product

import pytest

import rig
from aatbench import chips
from aatbench.fake import FakePico

STALE_MS = 250
DAY_MS = 86_400_000
RAILS = "ldo_c", "ldo_a", "ldo_b"
RAISE_RAILS = "; ".join(f"chip.{rail}.set_volts(1.8)" for rail in RAILS)

# How each chip is wired and lit.
LIT = {
    "AAT3104": (rig.aat3104, "chip.main.set_ma(2)"),
    "AAT3131": (rig.aat3131, "chip.set_ma(main=3.3, sub=1)"),
    "AAT2803": (rig.aat2803, "chip.set_ma(main=3.1, sub=6)"),
    "AAT2803 low": (rig.aat2803, "chip.sub.set_ma(0.5)"),
    "AAT2860": (
        lambda pico: rig.aat2860(pico, options="split=True"),
        f"chip.set_ma(main=2, sub=7); chip.torch.on(); {RAISE_RAILS}",
    ),
    "AAT2860 dark": (rig.aat2860, f"{RAISE_RAILS}; chip.off()"),
}
CALLS = [
    *product(LIT, ["chip.main.set_ma(chip.main.ma)", "chip.main.off()", "chip.main.blink(1, 1, 1).wait()"]),
    *product([name for name in LIT if name != "AAT3131"], ["chip.status()"]),
    *product(
        ["AAT2803", "AAT2860"], ["chip.flash.fire(1)", "chip.flash.off()", "chip.flash.strobe(9, 1, n=1)"]
    ),
    *product(["AAT2860", "AAT2860 dark"], ["chip.off()", "chip.ldo_a.set_volts(2)", "chip.ldo_a.off()"]),
]


def lit(pico, name):
    wire, code = LIT[name]
    model = wire(pico)
    pico.exec(code)
    pico.advance(10)
    return model


def outputs(model):
    return {name: model.ma(name) for name in model.outputs} | model.regulators()


def run(pico, code):
    pico.exec(code)
    pico.advance(20)


def history(model):
    return [(each.output, each.ma) for each in model.changes] + [
        (each.output, each.volts) for each in getattr(model, "volt_changes", ())
    ]


@pytest.mark.parametrize(("name", "code"), CALLS)
def test_a_call_puts_right_a_chip_that_lost_power_and_shows_nothing_on_others(name, code):
    models = {}
    for story in "fresh", "stale", "cut":
        with FakePico(files=dict(rig.BOOT)) as pico:
            model = models[story] = lit(pico, name)
            if story == "cut":
                model.inject.power_cycle()
            pico.advance(0 if story == "fresh" else STALE_MS)
            run(pico, code)
            assert not model.violations
    assert outputs(models["cut"]) == outputs(models["stale"]) == outputs(models["fresh"])
    if name != "AAT3131":  # it must start from shutdown
        assert history(models["stale"]) == history(models["fresh"])


def test_an_aat2803_is_rewritten_between_any_scales_without_a_new_dip_or_overshoot(fake):
    model = rig.aat2803(fake)
    pairs = (0.5, 0.5), (0, 2), (3.1, 15), (4.1, 0), (20, 20), (6.2, 7.6)
    for old, new in product(pairs, repeat=2):
        seen = []
        for idle_ms, cut in (0, False), (STALE_MS, False), (STALE_MS, True):
            run(fake, "chip.off(); chip.set_ma(main={}, sub={})".format(*old))
            if cut:
                model.inject.power_cycle()
            fake.advance(idle_ms)
            model.changes.clear()
            run(fake, "chip.set_ma(main={}, sub={})".format(*new))
            assert (model.ma("main"), model.ma("sub")) == new
            seen.append(
                {group: [ma for name, ma in history(model) if name == group] for group in model.groups}
            )
        assert seen[0] == seen[1], (old, new)
        assert all(ma <= 20 for _, ma in history(model)), (old, new)  # which is what the reset gave


@pytest.mark.parametrize("name", LIT)
def test_a_tight_loop_sends_only_changes(fake, name):
    model = lit(fake, name)
    fake.advance(STALE_MS)
    run(fake, LIT[name][1])
    sent = len(model.commands)
    run(fake, "for _ in range(9): chip.main.set_ma(chip.main.ma)")
    assert len(model.commands) == sent


@pytest.mark.parametrize("idle_ms", [7 * DAY_MS, 13 * DAY_MS])
def test_memory_stays_stale_when_the_ticks_wrap(fake, idle_ms):
    model = lit(fake, "AAT3104")
    model.inject.power_cycle()
    fake.advance(idle_ms)
    run(fake, "chip.main.set_ma(2)")
    assert model.ma("main") == 2


def test_memory_is_stale_after_any_sleep(fake):
    """The ticks stand still in a sleep that has no time limit, so their count proves nothing."""
    model = lit(fake, "AAT3104")
    model.inject.power_cycle()
    run(fake, "import aatled; aatled.lightsleep(1); chip.main.set_ma(2)")
    assert model.ma("main") == 2


def test_a_hardware_fade_to_dark_goes_on_through_a_rewrite(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.main.set_ma(20); chip.set_hardware_fade(main=True); chip.main.off()")
    fake.advance(500)
    fake.exec("chip.status()")
    assert model.ma("main") == pytest.approx(10, abs=1)


@pytest.mark.parametrize("cut", ["sync()", "no answer"])
def test_regulators_come_back_in_the_order_in_which_they_were_raised(fake, cut):
    model = lit(fake, "AAT2860")
    fake.exec("chip.ldo_c.set_volts(2); chip.ldo_a.off(); chip.ldo_a.set_volts(3)")
    model.inject.unplug()
    if cut == "no answer":
        assert "no ACK" in fake.eval("chip.status()['trouble']")
    model.inject.plug()
    model.volt_changes.clear()
    fake.exec("chip.sync()" if cut == "sync()" else "chip.main.on()")
    assert [(each.output, each.volts) for each in model.volt_changes] == [
        ("ldo_c", 2),
        ("ldo_b", 1.8),
        ("ldo_a", 3),
    ]
    assert len({each.t_ns for each in model.volt_changes}) == 3


@pytest.mark.parametrize("byte", [1, 3])
def test_sync_after_a_refused_byte_drops_no_regulator(fake, byte):
    model = lit(fake, "AAT2860")
    model.volt_changes.clear()
    model.inject.nack(byte)
    with pytest.raises(OSError, match="no ACK"):
        fake.exec("chip.main.set_ma(9)")
    fake.exec("chip.sync()")
    assert model.volt_changes == []


def armed(pico, how, tied_high=False):
    """An AAT2860 whose flash is armed for 40 mA, and a function that returns the mA of one pulse."""
    sels = {} if tied_high else {"led_sel": 6, "ldo_sel": 7}
    model = pico.circuit.connect("chip", chips.AAT2860(2), sda=8, scl=9, fl_lvl=10, **sels)
    pins = "led_sel=None, ldo_sel=None" if tied_high else "led_sel=Pin(6), ldo_sel=Pin(7)"
    outside = how == "arm"
    rig.make(pico, "chip", "AAT2860", f"{rig.I2C}, 2, {pins}, fl_lvl={None if outside else 'Pin(10)'}")
    pico.exec("chip.flash.arm(1, ma=40)" if outside else "chip.flash.fire_on(15, 1, ma=40)")

    def pulse_ma():
        model.changes.clear()
        for level in 1, 0:
            pico.drive(10 if outside else 15, level)
            pico.advance(1)
        return max((each.ma for each in model.changes if each.output == "flash"), default=0)

    return model, pulse_ma


@pytest.mark.parametrize("how", ["arm", "fire_on"])
def test_an_armed_aat2860_rewrites_itself_until_it_is_disarmed(fake, how):
    model, pulse_ma = armed(fake, how)
    model.inject.power_cycle()
    fake.advance(STALE_MS)
    assert pulse_ma() == 40
    fake.exec("chip.off()")
    fake.advance(STALE_MS)
    assert (fake.live_timers, fake.output) == (0, "")


@pytest.mark.parametrize(
    ("how", "tied_high", "ma"), [("arm", False, 0), ("fire_on", False, 0), ("arm", True, 40)]
)
def test_an_armed_aat2860_that_is_away_for_long_is_disarmed_or_else_rewritten(fake, how, tied_high, ma):
    model, pulse_ma = armed(fake, how, tied_high)
    model.inject.unplug()
    fake.advance(3 * STALE_MS)
    model.inject.plug()
    fake.advance(STALE_MS)
    assert pulse_ma() == ma
    assert fake.output.count("its current could not be written again") == 1


def test_an_aat2860_that_a_set_has_armed_again_rewrites_itself_again(fake):
    model, pulse_ma = armed(fake, "arm")
    model.inject.nack()
    fake.advance(2 * STALE_MS)
    assert pulse_ma() == 0
    fake.exec("chip.main.on()")
    model.inject.power_cycle()
    fake.advance(STALE_MS)
    assert pulse_ma() == 40


@pytest.mark.parametrize("name", ["AAT3104", "AAT3131", "AAT2803", "AAT2860"])
def test_a_soft_reset_darkens_a_chip_that_is_in_no_board_file(fake, name):
    model = lit(fake, name)
    fake.soft_reset()
    fake.advance(1)
    assert not any(map(model.ma, model.outputs))


def test_a_soft_reset_lowers_the_en_of_an_aat2400_that_is_in_no_board_file(fake):
    model = rig.aat2400(fake, pins={"en": 21})
    fake.exec("chip[0].set_ma(5)")
    fake.soft_reset()
    assert model.sink_ma(0) == 0


@pytest.mark.emulated
@pytest.mark.lengthy
def test_a_repeated_set_after_a_power_cut_on_micropython(emulated):
    models = [
        wire(emulated, name=name)
        for wire, name in [(rig.aat3104, "a"), (rig.aat2803, "b"), (rig.aat2860, "c")]
    ]
    code = "for chip in a, b, c: chip.main.set_limit_ma(5); chip.main.set_ma(2)"
    run(emulated, code)
    for model in models:
        model.inject.power_cycle()
    assert [model.ma("main") for model in models] == [31, 20, 0]
    emulated.advance(STALE_MS)
    run(emulated, "for chip in a, b, c: chip.main.set_ma(2)")
    assert [model.ma("main") for model in models] == [2, 2, 2]
