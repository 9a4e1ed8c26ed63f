"""The commands, on the fake Pico."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from aatbench._cli import make_app
from aatbench._cli.drive import _level
from aatbench.bench import Bench


@pytest.fixture
def bench(aatled, monkeypatch):
    """One fake Pico that stands in for the real one, from command to command."""
    bench = Bench("board.json")
    monkeypatch.setattr("aatbench._pico.serial.open_port", lambda port: bench.link())
    return bench


@pytest.mark.parametrize(
    ("texts", "level"),
    [
        (["12mA", "12", "12 mA", " 12.0MA "], ("set_ma", [12])),
        (["500uA", "500\u00b5A", "500 \u03bcA", ".5"], ("set_ma", [0.5])),
        (["40%", "40 %"], ("set", [0.4])),
        (["1.8V", "1.8 v"], ("set_volts", [1.8])),
        (["off", "OFF"], ("off", [])),
    ],
)
def test_levels_as_people_type_them(texts, level):
    assert [_level(text)[:2] for text in texts] == [level] * len(texts)


def test_each_command_keeps_what_earlier_ones_set(aatled, bench):
    assert aatled("set keypad.main 12.5mA") == "keypad.main: 12 mA\n"
    assert json.loads(aatled("set camera.ldo_a 1.8V --json")) == {"name": "camera.ldo_a", "volts": 1.8}
    assert aatled("set lcd.main 100%") == "lcd.main: 20 mA\n"
    assert aatled("set lcd.main off") == "lcd.main: off\n"
    assert aatled("set lcd.main on") == "lcd.main: 20 mA\n"
    assert aatled("fire camera 20ms --ma 400mA") == "camera.flash: fired for 20 ms at 400 mA\n"
    assert re.search(r"keypad.main +12 mA, limit 20 mA\n", aatled("status"))
    assert json.loads(aatled("status --json"))["chips"]["camera"]["volts"]["ldo_a"] == 1.8
    aatled("off lcd")
    bench.advance(5)
    assert (bench.ma("keypad.main"), bench.ma("lcd.main")) == (12, 0)
    aatled("off")
    bench.advance(5)
    assert bench.ma("keypad.main") == 0


def test_bad_input_is_one_line_and_drives_nothing(aatled, bench):
    for line, reason in {
        "set keypad.main 25": "25 mA is out of range",
        "set keypad.main -5": "must be 0 or more, not -5",
        "set keypad.main 12A": "cannot read '12A'",
        "set keypad.main nan": "cannot read 'nan'",
        "set keypad.main 101%": "0% to 100%",
        "set keypad.main 1.8V": "takes a current",
        "set camera.ldo_a 2": "takes volts",
        "set keypad 12": "not a light",
        "set phone.flash on": "not a light",
        "set spi off": "not a light",
        "off i2c": "i2c is a bus",
        "set keypad.mian 12": "main",
        "set strip.cs0 12": "use one of cs1, cs2",
        "set " + shlex.quote("lcd'];lcd.main.on()#") + " 12": "the board has no",
        "fire keypad.main 20": "not a flash",
        "fire phone 101": "above its limit",
        "fire phone 2s": "cannot read '2s'; write",
        "off --board board.json": "--board needs --sim",
        "off --sim --port auto": "not both",
        "off --sim --board none.json": "none.json",
    }.items():
        assert aatled(line, fails=reason) == ""
    bench.advance(5)
    assert not any(model.changes for model in bench.pico.circuit.models.values())


@pytest.mark.parametrize(
    ("line", "reason", "command"),
    [
        ("--sim status", "--sim", "aatled"),
        ("sett", "'sett'", "aatled"),
        ("set lcd.main 12 mA", "(mA)", "aatled set"),
        ("design rset", "Missing argument", "aatled design rset"),
    ],
)
def test_a_line_that_cannot_be_parsed_is_one_line(line, reason, command):
    result = CliRunner().invoke(make_app(), line, prog_name="aatled")
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.fullmatch(rf"aatled: .*{re.escape(reason)}.* See `{command} --help`\.\n", result.stderr)


@pytest.mark.parametrize("line", ["", "design"])
def test_no_arguments_give_the_help(line):
    assert "\nCommands:\n" in CliRunner().invoke(make_app(), line).output


def test_status_reports_a_fault_and_fails(aatled, bench):
    aatled("set strip.cs2 10")
    bench.pico.circuit.models["strip"].inject.open(1)
    bench.advance(30)
    assert "fault on cs2: open" in aatled("status", fails="trouble with strip")
    report = json.loads(aatled("status --json", fails="trouble with strip"))
    assert report["chips"]["strip"]["faults"][0]["kind"] == "open"


def test_sim_adds_what_the_models_saw(aatled):
    printed = aatled("fire phone.flash 50 --sim")
    (start, lit), (end, dark) = re.findall(r"\[ *([\d.]+) ms\] phone.flash (\d+) mA", printed)
    assert (float(end) - float(start), int(lit) > 0, dark) == (pytest.approx(50, abs=0.2), True, "0")
    assert json.loads(aatled("set lcd.main 500uA --sim --json"))["ma"] == 0.5


def test_the_sim_repl_shows_values_errors_and_effects(aatled):
    typed = "lcd.main.set_ma(9)\nlcd.main.set_ma(99)\nfor ma in (1, 2):\n  print(ma * 111)\n\n"
    printed = aatled("repl --sim", typed=typed + "camera.ldo_b.set_volts(2.5)\nkeypad.main.fade_ma(3, 300)\n")
    assert ">>> lcd.main.set_ma(9)\n8.3\n" in printed
    assert "ValueError: lcd.main: 99 mA is out of range" in printed
    assert "111\n222\n" in printed
    seen = re.findall(r"ms\] (.*)", printed)
    assert seen[:2] == ["lcd.main 8.3 mA", "camera.ldo_b 2.5 V"]
    assert seen[-2:] == ["keypad.main 2 mA", "keypad.main 3 mA"]


def test_wiring_gives_each_gpio_its_pin_on_the_header(aatled):
    printed = aatled("wiring")
    assert re.search(r"GP8 +11 +SDA +camera \(AAT2860-2\) +4.7 kohm to 3V3", printed)
    assert re.search(r"camera FL_LVL GP10 \| 14 +27 \| GP21\n", printed)
    wires = json.loads(aatled("wiring --json"))["wires"]
    assert {wire["gpio"]: wire["pin"] for wire in wires}.items() >= {2: 4, 6: 9, 16: 21, 11: 15}.items()


def test_the_version_and_the_examples_in_the_help(aatled):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    assert aatled("--version") == f"aatled {project['version']}\n"
    for command in ("flash", "set", "fire", "off", "status", "repl", "wiring", "demo"):
        assert f"Examples:\n    aatled {command}" in aatled(f"{command} --help")
