"""Several levels at once, effects, the trigger, the test of strings, the wiring and the help."""

import json
import re
from pathlib import Path

import pytest
import typer
from cli_boards import aat2400, aat2860, currents, panel, wire
from typer.testing import CliRunner

from aatbench._cli import make_app, panels
from aatbench.dimming import Display


@pytest.fixture
def five(wired):
    return wired(Path("board.json").read_text())


def history(bench, output="main"):
    return [
        (round(change.t_ns / 1e6), change.ma)
        for change in bench.model("chip").changes
        if change.output == output
    ]


def test_two_groups_move_to_another_scale_together(aatled, wired):
    bench = wired(wire("AAT2803"))
    aatled("set chip 2mA")
    aatled("set chip.main 30", fails="share")
    assert aatled("set chip.sub 10 chip.main 30") == "chip.main: 30 mA\nchip.sub: 9.5 mA\n"
    assert currents(bench) == {"main": 30, "sub": 9.5}
    aatled("set chip.main 30 chip.sub 0.5", fails="the nearest are 30 and 6.2 mA, or 0.5 and 0.5 mA")
    aatled("set chip.main 2 chip.sub 1", fails="2 and 2 mA, or 1 and 1 mA")
    assert currents(bench) == {"main": 30, "sub": 9.5}


def test_the_nearest_pair_keeps_to_the_limits(aatled, wired):
    wired(wire("AAT2803", limit_ma={"sub": 5}))
    aatled("set chip.main 30 chip.sub 5", fails="the nearest are 20 and 4.4 mA, or 15 and 4.8 mA")


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("keypad.main 25", "its limit is 20 mA"),
        ("keypad 25mA", "25 mA is out of range"),
        ("phone.main 30 phone.sub 1", "nearest"),
        ("camera.ldo_a 1.85V", "steps of 0.1"),
        ("phone.flash on", "flash_load_ma"),
        ("camera.flash on", "camera.torch"),
        ("phone.flash on camera.flash on", "one flash at a time"),
        ("strip.cs1 0.01", "out of range"),
        ("strip 5", "give the unit"),
        ("lcd.main 1", "two levels"),
        ("lcd.3,2 1", "not a panel"),
    ],
)
def test_one_refused_value_changes_nothing(aatled, five, more, reason):
    aatled(f"set lcd.main 15 {more}", fails=reason)
    five.advance(5)
    assert not any(model.changes for model in five.pico.circuit.models.values())


def test_a_whole_chip_is_its_backlight_and_a_named_light_wins(aatled, wired):
    bench = wired(aat2860(split=True, limit_ma={"sub": 8}))
    assert "50% is perceptual: it asks for 25%" in aatled("set chip 50%")
    assert currents(bench) == {"main": 7, "sub": 2}
    levels = json.loads(aatled("set chip.sub off chip 100% --json"))["set"]
    assert {each["name"]: each["ma"] for each in levels} == {"chip.main": 31, "chip.sub": 0}
    assert currents(bench) == {"main": 31}


def test_a_panel_stays_lit_and_a_zone_is_found_by_its_wiring(aatled, wired):
    bench = wired(panel(wiring="serpentine"))
    aatled("set wall.3,1 5mA wall 50%")
    bench.advance(2000)
    lit = {f"cs{n}": 15 for n in range(1, 9)} | {"cs5": 5}
    assert currents(bench) == pytest.approx(lit, abs=0.04)
    aatled("off wall.0,0")
    assert "cs1" not in currents(bench)
    assert bench.broken_rules() == []


def test_a_panel_keeps_to_its_limits_calibration_and_budget(aatled, wired):
    bench = wired(panel(2, 1, {"limit_ma": {"cs2": 40}}, calibration=[0.5, 1], budget_ma=35))
    aatled("set wall 20mA")
    assert currents(bench) == pytest.approx({"cs1": 10, "cs2": 20}, abs=0.02)
    aatled("set wall 41mA", fails="wall.1,0: 41 mA is out of range")
    assert "the budget scaled to 50%" in aatled("set wall 100%")
    assert currents(bench) == pytest.approx({"cs1": 15, "cs2": 20}, abs=0.1)


def test_zones_are_judged_together_against_the_budget(aatled, wired):
    bench = wired(panel(4, 4, budget_ma=100))
    aatled("set wall.0,0 55mA wall.1,0 45mA")
    before = currents(bench)
    for command in (
        "set wall.2,0 1mA",
        "set wall.0,0 50mA wall.2,0 6mA",
        "set wall 100% wall.0,0 20mA",
        "set chip 7mA",
        "fade chip 5mA 10ms",
        "pulse chip",
    ):
        aatled(command, fails="budget of 100 mA")
        assert currents(bench) == before
    aatled("set wall.2,0 59mA wall.0,0 off wall.1,0 40mA")
    assert currents(bench) == pytest.approx({"cs2": 40, "cs3": 59}, abs=0.02)
    aatled("set wall 1mA wall.0,0 59mA")
    aatled("set chip 6mA")
    assert sum(currents(bench).values()) == pytest.approx(96, abs=0.3)


def test_a_steady_flash(aatled, wired):
    bench = wired(wire("AAT2803", en_fl=5, flash_load_ma=100))
    aatled("set chip.flash on")
    bench.advance(1000)
    assert currents(bench) == {"flash": 100}
    aatled("set chip.flash off")
    assert currents(bench) == {}


def test_a_fade_runs_on_after_the_command_or_is_waited_for(aatled, wired):
    bench = wired(wire("AAT3104-2"))
    aatled("fade chip.main 20mA 2s")
    bench.advance(1040)
    assert currents(bench) == {"main": 10}
    aatled("fade chip off 300 --wait")
    assert currents(bench) == {}


def test_blink_and_pulse(aatled, wired):
    bench = wired(wire("AAT3104-2"))
    aatled("blink chip.main 100ms 0.3s --level 8mA -n 2")
    bench.advance(2000)
    times, levels = zip(*history(bench), strict=True)
    assert levels == (8, 0, 8, 0)
    assert [t - times[0] for t in times] == pytest.approx([0, 100, 400, 500], abs=2)
    aatled("pulse chip.main 400ms --level 12mA")
    assert currents(bench) == {"main": 0.5}
    bench.advance(590)
    assert currents(bench)["main"] >= 11
    assert bench.peak_ma("chip.main") == 12


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("fade lcd.main on 1s", "the level to go to"),
        ("fade lcd.main 5mA 5m", "like 500ms or 2s"),
        ("fade camera.ldo_a 2mA 1s", "not a light"),
        ("fade phone 50% 1s", "share a scale"),
        ("fade lcd 25mA 1s", "out of range"),
        ("blink lcd.main 0 --level 5mA", "from 1 ms"),
        ("pulse lcd.main --level 0%", "must give light"),
        ("fire phone 20 --on GP2", "GP2 is in use"),
        ("fire phone 20 --on GP18", "GP18 is in use"),
        ("fire phone 20 --on GP30", "GP0 to GP29"),
        ("fire phone 101 --on GP15", "above its limit"),
        ("fire phone 20 --falling", "need --on"),
    ],
)
def test_refused_effects_and_triggers_light_nothing(aatled, five, line, reason):
    aatled(line, fails=reason)
    five.pico.drive(15, 1)
    five.advance(20)
    assert not any(model.changes for model in five.pico.circuit.models.values())


@pytest.mark.parametrize(("option", "active"), [("", 1), ("--falling", 0)])
def test_a_flash_fires_from_its_trigger_so_many_times(aatled, wired, option, active):
    bench = wired(aat2860())
    aatled(f"fire chip 5ms --ma 200 --on GP15 --delay 2ms -n 2 {option}")
    edges = []
    for _ in range(3):
        bench.advance(100)
        edges.append(round(bench.now_ms))
        bench.pico.drive(15, active)
        bench.advance(1)
        bench.pico.drive(15, None)
    bench.advance(20)
    assert history(bench, "flash") == [(edge + ms, ma) for edge in edges[:2] for ms, ma in ((2, 200), (7, 0))]


def test_selftest_names_bad_strings_by_zone(run, wired):
    bench = wired(panel(chip={"limit_ma": {"cs1": 10}}))
    assert "none of 16 strings" in run("selftest --strings").stdout
    bench.inject("chip").open(6)
    bench.inject("chip").short(12)
    run("selftest")
    assert "cs7 (zone 2,1) is open, cs13 is shorted" in run("selftest --strings", 1).stdout
    assert (currents(bench), bench.peak_ma("chip.cs1") <= 10) == ({}, True)


def test_strings_cannot_be_tested_without_sdo(run, wired):
    wired(aat2400({"sdo": None}))
    last = json.loads(run("selftest --strings --json", 2).stdout)["checks"][-1]
    assert (last["check"], last["result"]) == ("strings", "not checked")


def test_wiring_gives_the_chips_pins_and_straps(aatled):
    wires = json.loads(aatled("wiring --json"))["wires"]
    pins = {2: 7, 3: 9, 4: 22, 5: 5, 6: 5, 7: 7, 8: 3, 9: 4, 10: 6, 16: 19, 17: 35, 18: 33, 19: 34, 11: 30}
    assert {wire["gpio"]: wire["chip_pin"] for wire in wires} == pins
    printed = aatled("wiring --board panel.json")
    assert re.search(r"\n +33 +SCLK +GP18 \(Pico pin 24\)\n", printed)
    assert "pair6 is at address 6: ADDR1 (pin 28) open, ADDR0 (pin 29) to SDI" in printed  # ACh in Table 9
    assert "pair12 is at address 12: ADDR1 (pin 28) to GND, ADDR0 (pin 29) to VCC" in printed  # B8h


def test_the_help_lists_every_command_by_job():
    printed = CliRunner().invoke(make_app(), "--help").output
    assert re.search(r"First day:\n.*bringup.*Every day:\n +set ", printed, re.S)
    listed = re.findall(r"^    (\S+)  ", printed, re.M)
    assert sorted(listed) == sorted(typer.main.get_command(make_app()).commands)


def test_the_options_of_dimming_have_the_displays_defaults():
    options = panels._Dimming()
    assert Display(options.gamma, options.blur, options.floor) == Display()
