"""A panel's budget, against every way of lighting a single zone."""

import pytest
from test_panel import build, total_ma


@pytest.fixture
def models(fake):
    """Two pairs under a budget of 100 mA, with 90 taken by the second."""
    models = build(fake, "6, 5, budget_ma=100", pairs=2)
    fake.exec("chip1[0].set_ma(45); chip1[1].set_ma(45); zone = chip[0]")
    return models


@pytest.mark.parametrize(
    "call",
    [
        "set_ma(11)",
        "set(1)",
        "set_gray(800)",
        "step(800)",
        "fade(1, 100)",
        "fade(1, 0)",
        "fade_ma(11, 100)",
        "blink(10, 10, ma=11)",
        "pulse(100, ma=11)",
        "pattern([(0.1, 10), (1, 0), (0, 10)])",
    ],
)
def test_a_refused_call_changes_nothing(fake, models, call):
    fake.exec("blink = zone.blink(1000, 1000, ma=5)")
    sent = len(models[0].commands)
    with pytest.raises(ValueError, match=r"cs1: .* more than the 10\S* mA .* budget of 100 mA"):
        fake.exec(f"zone.{call}")
    assert len(models[0].commands) == sent
    assert fake.eval("blink.done, round(zone.ma), panel[0, 0] < 400") == (False, 5, True)


@pytest.mark.parametrize(
    ("dim", "restore"),
    [
        ("off()", "on()"),
        ("off()", "toggle()"),
        ("set_enabled(False)", "set_enabled(True)"),
        ("set_dot(0)", "set_dot(255)"),
    ],
)
def test_a_level_comes_back_only_if_there_is_room(fake, models, dim, restore):
    fake.exec(f"zone.set_ma(10); zone.{dim}; chip[1].set_ma(5)")
    with pytest.raises(ValueError, match="budget"):
        fake.exec(f"zone.{restore}")
    fake.exec(f"chip[1].off(); zone.{restore}")
    assert 99.9 < total_ma(models) <= 100


def test_an_effect_keeps_its_peak_until_it_ends(fake, models):
    fake.exec("zone.blink(10, 100, 1, ma=10)")
    fake.advance(50)
    assert models[0].ma("cs1") == 0
    with pytest.raises(ValueError, match="budget"):
        fake.exec("chip[1].set_ma(1)")
    fake.advance(100)
    fake.exec("chip[1].set_ma(10)")


def test_an_effect_that_starts_dark_counts_at_once(fake, models):
    with pytest.raises(ValueError, match=r"cs2: .*budget"):
        fake.exec("zone.pattern([(0, 50), (0.4, 50)]); chip[1].set_ma(5)")


def test_zones_in_standby_keep_their_share(fake):
    models = build(fake, "4, 4, budget_ma=100", pins={"en": 21})
    fake.exec("chip[0].set_ma(55); bus.standby()")
    with pytest.raises(ValueError, match="budget"):
        fake.exec("chip[1].set_ma(55)")
    fake.exec("panel.set_budget_ma(20); bus.wake()")
    assert 19.9 < total_ma(models) <= 20


def test_a_channel_in_no_zone_is_free(fake, models):
    fake.exec("chip1[15].set_ma(50); zone.set_ma(10)")
    assert total_ma(models) == pytest.approx(150, abs=0.1)


@pytest.mark.parametrize("code", ["panel.set_budget_ma(50)", "Panel([chip, chip1], 6, 5, budget_ma=50)"])
def test_a_new_budget_binds_at_once(fake, models, code):
    fake.exec(f"zone.fade_ma(10, 100); {code}")
    fake.advance(200)
    assert 49.8 < total_ma(models) <= 50


def test_a_calibration_does_not_lift_an_effect_above_the_budget(fake):
    models = build(fake, "2, 1, budget_ma=20")
    fake.exec("panel.calibrate([0.5, 0.5]); chip[0].fade_ma(20, 100)")
    fake.advance(50)
    fake.exec("panel.calibrate([1, 1])")
    fake.advance(200)
    assert 0 < total_ma(models) <= 20


def test_panels_that_share_a_chip_each_follow_and_bind_their_own_zones(fake):
    build(fake, "2, 1, budget_ma=10")
    fake.exec("other = Panel([chip], 1, 1, wiring=[(0, 8)], budget_ma=30)")
    fake.exec("chip[0].set_gray(600); chip[8].set_gray(2000)")
    assert fake.eval("panel[0, 0], other[0, 0]") == (600, 2000)
    with pytest.raises(ValueError, match="budget of 10 mA"):
        fake.exec("chip[1].set_ma(2)")


@pytest.mark.lengthy
def test_the_budget_on_both_runtimes(both):
    models = build(both, "4, 4, budget_ma=100")
    both.exec("chip[0].set_ma(50); chip[15].blink(500, 500, ma=40); chip[8].set_ma(10)")
    with pytest.raises(ValueError, match="budget"):
        both.exec("chip[1].set_ma(0.2)")
    assert 99.9 < total_ma(models) <= 100
