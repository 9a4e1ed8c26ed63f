import inspect
import json
import re
from pathlib import Path

import pytest
from board_samples import EXAMPLES, FIVE, edited

from aatbench.bench import Bench
from aatbench.board import read_board
from aatbench.fake import FakePico

VERSION_1 = Path(__file__).with_name("version_1.json")
WIRES = {f"chips.led{n}": {"part": "AAT3131", "en_set": 12 + n} for n in range(4)}
PANEL = {"chips": ["strip"], "cols": 4, "rows": 4}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "b.json").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_board(tmp_path / "b.json")

    return read


def test_a_version_1_file_still_means_the_same():
    with Bench(VERSION_1) as bench:
        board = bench.board
        assert board.errors == {}
        tops = {"keypad.main": 20, "lcd.main": 15, "lcd.sub": 30, "phone.main": 30, "camera.main": 25}
        tops |= {"camera.sub": 5, "camera.torch": 80, "left.cs1": 5, "right.cs16": 30, "rear.cs9": 30}
        for light in tops:
            board[light].set(1)
        bench.advance(30)
        assert {light: bench.ma(light) for light in tops} == pytest.approx(tops, rel=0.02)
        chips = board.status()["chips"]
        assert (chips["keypad"]["sm"], chips["phone"]["sm"]) == (7, 0)
        assert chips["phone"]["flash"] == {"state": "ready", "limit_ms": 200, "rest_ms": 500}
        assert (chips["camera"]["flash"]["limit_ma"], chips["camera"]["flash"]["limit_ms"]) == (400, 3000)
        assert board["sign"].status()["budget_ma"] == 40
        assert bench.broken_rules() == []


def test_every_option_of_a_constructor_is_a_key_and_every_key_is_documented():
    pico = FakePico()
    aatled, table = pico.import_module("aatled"), pico.import_module("aatled._families")
    keys = {row.name: (row.needs, row.takes) for row in [*table.FAMILIES.values(), *table.BUSES.values()]}
    keys["Panel"] = pico.import_module("aatled._board_file.rules").PANEL_KEYS
    for name in filter(None, keys):
        options = set(inspect.signature(getattr(aatled, name)).parameters) - {"variant", "i2c", "spi"}
        assert options <= set(" ".join(keys[name]).split()), name
    documented = set(re.findall(r"`(\w+)`", (EXAMPLES.parent / "docs/board.md").read_text("utf-8")))
    assert {key for pair in keys.values() for key in " ".join(pair).split()} <= documented


@pytest.mark.parametrize(
    "content",
    [
        FIVE.replace("\n", "\r\n").encode("utf-8-sig"),
        FIVE.encode("utf-16"),
        ("\ufeff" + FIVE).encode("utf-16-be"),
        FIVE.replace("All five", 'µ \\"a\\": {1,} \\\\').encode("cp1252"),
        edited({"chips.keypad.part": " aat3104-2", "buses.i2c.type": "I2C", "chips.lcd.sm": None}),
        edited({"chips.keypad.en_set": "GP2", "chips.lcd.en_set": "gpio03", "chips.phone.en_set": 4.0}),
        edited({"chips.camera.address": "0x60", "buses.i2c.freq": "400000", "version": "1"}),
        edited({"chips.keypad.limit_ma.main": "20.0", "chips.strip.rset_ohms": "10200"}),
    ],
    ids=range(8),
)
def test_it_is_taken_as_people_type_it(read, content):
    plain, typed = read_board(EXAMPLES / "board.json"), read(content)
    assert (typed.chips, typed.buses) == (plain.chips, plain.buses)
    assert typed.pins()[:2] == [(2, "keypad", "en_set"), (3, "lcd", "en_set")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: expected a value, not the end"),
        ("[]", "it must hold one object"),
        (FIVE[:-4], "expected , or }, not the end"),
        (FIVE + "}", "expected the end, not '}'"),
        (FIVE.replace("3},", "3,},"), "line 10: JSON allows no comma before }"),
        (FIVE.replace("3},", "3}"), "line 11: expected , or }, not '\"phone\"'"),
        (FIVE.replace("3},", "3}, // lcd"), "JSON has no comments"),
        (FIVE.replace('"lcd"', '"keypad"'), 'line 10: chips: "keypad" is given twice'),
        (FIVE.replace('"en_set": 3', '"en_set": 3, "en_set": 11'), 'lcd: "en_set" is given twice'),
        ({"version": 2, "wings": 1}, "version 2 is newer than 1"),
        ({"version": ...}, "version is missing"),
        ({"chips": []}, "chips must be an object"),
        ({"chips.lcd": 3}, "lcd must be an object"),
        ({"chips.lcd.en_set": 2}, "GP2 is used by both keypad.en_set and lcd.en_set"),
        ({"chips.lcd.en_set": 17}, "GP17 is used by both spi.csb and lcd.en_set"),
        ({"chips.lcd.en_set": 30}, "lcd: en_set must be a GPIO number from 0 to 29, not 30"),
        ({"chips.lcd.en_set": True}, "lcd: en_set must be a GPIO number"),
        ({"chips.lcd.en_set": None}, "lcd: en_set is missing"),
        ({"chips.lcd.enset": 3}, 'lcd: unknown key "enset"; did you mean en_set?'),
        ({"chips.lcd.part": "AAT3132"}, 'lcd: unknown part "AAT3132"; did you mean AAT3131?'),
        ({"chips.lcd.part": "AAT3104"}, "did you mean AAT3104-1 or AAT3104-2"),
        ({"chips.camera.led_sel": ...}, "camera: led_sel is missing; give its pin, or null"),
        ({"chips.camera.bus": "spi"}, 'camera: bus: no i2c bus is named "spi"'),
        ({"buses.i2c.sda": 11}, "i2c: sda cannot be GP11; use GP0, GP2, GP4"),
        ({"buses.i2c.scl": 11}, "i2c: scl cannot be GP11 with sda on GP8; use GP1, GP5, GP9"),
        ({"buses.spi.sdo": 12}, "spi: sdo cannot be GP12 with sclk on GP18; use GP0, GP4, GP16, GP20"),
        ({"buses.i2c.freq": 1_000_000}, "i2c: freq must be a whole number from 10000 to 400000"),
        ({"buses.two": {"type": "i2c", "sda": 0, "scl": 1}}, "I2C0 is used by both i2c.sda and two.sda"),
        ({"chips.tv": json.loads(FIVE)["chips"]["strip"]}, "address 0 of spi is used by both strip.address"),
        ({"chips.lcd.sm": 1, "chips.phone.flash_sm": 1}, "state machine 1 is used by both lcd.sm and phone"),
        (WIRES, "need 9 state machines"),
        *(({f"panels.{name}": PANEL}, "cannot be a name") for name in ("board", "in", "2nd", "a-b", "é", "")),
        ({"panels.lcd": PANEL}, "the name lcd is used by both chips and panels"),
        ({"panels.wall": PANEL | {"chips": ["strap"]}}, 'wall: chips: no AAT2400 is named "strap"; did you'),
        ({"chips.lcd.limit_ma": 10}, "lcd: limit_ma must name each light"),
        # These only the constructors see.
        ({"panels.wall": PANEL | {"rows": 5}}, "wall: 4 x 5 zones, but the chips have 16 channels"),
        ({"chips.strip.rset_ohms": "10k"}, "strip: rset_ohms must be a number from 6040"),
        ({"chips.phone.flash_load_ma": "a"}, "phone: flash_load_ma must be a number"),
        ({"buses.spi.vsync_out": ...}, "spi: say where VSYNC comes from"),
        ({"chips.lcd.limit_ma": {"mian": 5}}, 'lcd: limit_ma: lcd has no "mian"; did you mean main?'),
        ({"chips.camera.limit_ma": {"ldo_a": 5}}, "camera: limit_ma: ldo_a is a regulator"),
        ({"chips.phone.flash_limit_ms": 251}, "phone: flash_limit_ms: phone.flash: the limit in ms must"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_wrong_file_is_one_line(read, content, message):
    with pytest.raises(ValueError, match=r"\A.*b\.json: .*" + re.escape(message) + r".*\Z"):
        read(edited(content) if isinstance(content, dict) else content)


def test_a_missing_file_is_a_value_error(tmp_path):
    with pytest.raises(ValueError, match=r"none\.json: cannot read it"):
        read_board(tmp_path / "none.json")
