"""`aatled init`: the pins that it picks, its questions, and the program that it writes."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from aatbench._lab import init
from aatbench.bench import Bench
from aatbench.board import read_board
from aatbench.fake import FakePico

FAMILIES = FakePico().import_module("aatled._families").FAMILIES.values()
PARTS = [
    f"{row.name}-{n + 1}" if row.variants else row.name for row in FAMILIES for n in range(row.variants or 1)
]
FIVE = "AAT3104-2 AAT3131 AAT2803 AAT2860-2 AAT2400"
EXAMPLE = Path(__file__).parents[2] / "examples/board.json"


@pytest.fixture(autouse=True)
def empty_folder(aatled):
    for path in list(Path().iterdir()):
        path.unlink()


@pytest.fixture
def answering(run, monkeypatch):
    """Runs init as on a terminal. Returns the questions and refusals that it showed."""
    monkeypatch.setattr("aatbench._cli.project.on_terminal", lambda: True)
    return lambda line, *answers, status=0: run(f"init {line}", status, "\n".join([*answers, ""])).stderr


def written():
    return json.loads(Path("board.json").read_text())


@pytest.mark.parametrize("part", PARTS)
def test_every_part_gets_cautious_limits_and_a_program_whose_test_passes(aatled, part):
    printed = aatled(f"init lamp={part} --app")
    assert "cautious limits" in printed
    assert "aatled run" in printed
    tests = {}
    exec(Path("test_main.py").read_text(), tests)
    with Bench() as bench:
        tests["test_the_program_lights_the_board"](bench)
        assert any(map(bench.model("lamp").ma, bench.model("lamp").outputs))
        for name in bench.board["lamp"].status()["lights"]:
            assert 0 < bench.board[f"lamp.{name}"].set(1) <= (40 if name == "torch" else 5)
        assert bench.broken_rules() == []

    Path("main.py").write_text("import aatled\naatled.Board()")
    with Bench() as bench, pytest.raises(AssertionError):
        tests["test_the_program_lights_the_board"](bench)


def test_one_of_each_family_is_wired_as_in_the_manual(aatled):
    assert re.search(r"\nGP11 +15 +VSYNC +aat2400", aatled(f"init {FIVE}"))
    ours, example = ([(gpio, key) for gpio, _, key in read_board(f).pins()] for f in ("board.json", EXAMPLE))
    assert ours == example
    assert os.listdir() == ["board.json"]


def test_a_full_pico_w_lights_every_chip(aatled):
    aatled(f"init AAT3104-1 AAT2860-1 AAT2400 AAT2401 AAT3131 {FIVE} --pico Pico-W")
    assert written()["pico"] == "pico-w"
    assert written()["buses"]["spi"]["vsync_out"] == 11
    with Bench() as bench:
        lights = [f"{name}.{'cs1' if '2400' in name else 'main'}" for name in written()["chips"]]
        assert len(lights) == 9  # The AAT2401 is half of a pair.
        for light in lights:
            bench.board[light].set_ma(0.5)
            bench.advance(20)
            assert bench.ma(light) == pytest.approx(0.5, rel=0.01)
        assert bench.broken_rules() == []


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("AAT3104", "Name AAT3104-1 or AAT3104-2"),
        ("AAT3105", "no part 'AAT3105'"),
        ("AAT3131 " * 9, "need 9 state machines, and the Pico has 8"),
        ("AAT2803 " * 4 + "--pico pico-w", "Pico W has 7"),
        ("AAT2803 " * 14, "need 28 GPIOs, and a Pico has 26"),
        ("AAT2860-1 " * 3, "aat2860_3: no I2C address is left"),
        ("AAT2400 " * 17, "room for 16"),
        ("a=AAT3131 a=AAT2803", "two parts are named a"),
        ("class=AAT3131", '"class" cannot be a name'),
        ("AAT3131 --pico picow", "did you mean"),
    ],
)
def test_what_cannot_work_is_refused_and_nothing_is_written(aatled, line, error):
    aatled(f"init {line} --app", fails=error)
    assert os.listdir() == []


@pytest.mark.parametrize("name", ["board.json", "main.py", "test_main.py"])
def test_it_never_overwrites(aatled, name):
    board = init.make_board(["AAT3131"], None, None)
    Path(name).write_text("mine")
    aatled("init AAT3131 --app", fails=f"{name} exists")
    with pytest.raises(FileExistsError):  # as when the file appears during the questions
        init.write_files(board, app=True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {name: "mine"}


def test_the_firmware_lists_the_picos():
    assert {"pico", "pico-w", "other"} <= set(init.picos())
    for pico in init.picos():
        assert init.make_board(["AAT3131"], pico, None)["pico"] == pico


@pytest.mark.parametrize(("pico", "resistors", "vsync"), [("pico-w", 0, 11), ("pico2-w", 2, 13)])
def test_a_pico_2_is_told_its_resistors_and_keeps_vsync_through_a_soft_reset(aatled, pico, resistors, vsync):
    shown = aatled(f"init AAT2400 AAT2803 --pico {pico}")
    assert json.loads(Path("board.json").read_text())["buses"]["spi"]["vsync_out"] == vsync
    for text in shown, aatled("wiring"):
        lines = [line for line in text.splitlines() if "8.2 kohm or less to GND" in line]
        assert sum(line.startswith(("GP16", "A flash's trigger")) for line in lines) == resistors


def test_tied_outputs_share_the_rating_and_a_wrong_answer_is_asked_again(answering):
    shown = answering("AAT3104", "", "3", "2", "Pico W", "5", "4", "bright", "0.06", "60 mA")
    for refusal in "type one of", "from 1 to 4", "write it like 60mA", "no step gives light":
        assert refusal in shown
    assert written()["pico"] == "pico-w"
    with Bench() as bench:
        assert bench.board["aat3104.main"].set(1) == 60
        bench.advance(20)
        assert bench.ma("aat3104.main") == 15


def test_it_asks_about_each_output_that_the_variant_has(answering):
    # The -4 has four outputs on main, one on sub, and two for the flash.
    answering("AAT2860-4", "pico", "y", "2", "2", "25", "10", "100", "500", "1V8", "2.8 V", "")
    chip = written()["chips"]["aat2860"]
    assert (chip["split"], chip["parallel"]) == (True, {"main": 2, "torch": 2})
    assert chip["limit_ma"] == {"main": 25, "sub": 10, "torch": 100, "flash": 500}
    assert chip["limit_volts"] == {"ldo_a": 1.8, "ldo_b": 2.8, "ldo_c": 1.5}


def test_a_second_chip_can_take_the_answers_of_the_first(answering):
    answering("AAT2400 AAT2400", "", "1k", "10k2", "aat2400", "90", "9", "3", "y")
    assert "pico" not in written()
    same = {"part": "AAT2400", "bus": "spi", "rset_ohms": [10200, None], "peak_ma": 90}
    same |= {"parallel": [[0, 1, 2], [3, 4, 5]], "channels": [0, 1, 2, 3, 4, 5]}
    assert list(written()["chips"].values()) == [same | {"address": 0}, same | {"address": 1}]


def test_stopping_halfway_writes_nothing(answering):
    assert "Aborted" in answering("AAT3131 --app", "pico", "1", status=1)
    assert os.listdir() == []


@pytest.mark.slow
def test_the_wheel_writes_a_project_that_passes_under_pytest(installed):
    env = os.environ | {"PYTHONPATH": str(installed)}
    for line in f"aatbench init {FIVE} --app", "pytest":
        command = [sys.executable, "-m", *line.split()]
        done = subprocess.run(command, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    assert "1 passed" in done.stdout


@pytest.mark.parametrize(
    "line", ["wiring", "status --sim", "run --sim", "bringup --sim", "calibrate wall main.py", "emulate"]
)
def test_a_command_that_finds_no_board_file_points_to_init(aatled, line):
    Path("main.py").touch()
    aatled(line, fails="there is no board.json here: `aatled init` writes one")


@pytest.mark.parametrize(
    ("line", "size", "pairs"),
    [
        ("AAT2400 --panel 8x6", (8, 6), ["aat2400_1", "aat2400_2", "aat2400_3"]),
        ("AAT3131 row=AAT2400 --panel 17X1", (17, 1), ["row_1", "row_2"]),
        ("AAT2400 AAT2401 --panel 4x4", (4, 4), ["aat2400"]),
    ],
)
def test_a_panel_gets_the_pairs_that_its_zones_need(aatled, line, size, pairs):
    aatled(f"init {line}")
    assert written()["panels"] == {"panel": {"chips": pairs, "cols": size[0], "rows": size[1]}}
    with Bench() as bench:
        bench.board["panel"].set(1)
        bench.advance(20)
        assert (
            sum(bench.ma(f"{pair}.cs{n + 1}") > 0 for pair in pairs for n in range(16)) == size[0] * size[1]
        )


def test_tied_sinks_need_more_pairs_and_wiring_lists_each_pin(aatled, answering):
    answering("AAT2400 --panel 4x3 --pico pico", "10k2", "both", "20", "2")
    assert [chip["rset_ohms"] for chip in written()["chips"].values()] == [10200, 10200]
    rows = re.findall(r"(\d,\d) +(\S+) +(AAT240\d) pin (\d)", aatled("wiring"))
    assert len(rows) == 24
    assert rows[:2] == [("0,0", "aat2400_1.cs1", "AAT2400", "9"), ("0,0", "aat2400_1.cs1", "AAT2400", "8")]
    assert rows[12] == ("2,1", "aat2400_1.cs13", "AAT2401", "1")
    assert json.loads(aatled("wiring --json"))["zones"]["panel"][-1]["chip_pin"] == 4


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("AAT3131 --panel 2x2", "made of AAT2400s"),
        *((f"AAT2400 --panel {size}", "1 to 256 zones") for size in ("8", "0x4", "17x16")),
    ],
)
def test_a_panel_that_cannot_be_is_refused(aatled, line, error):
    aatled(f"init {line}", fails=error)
    assert os.listdir() == []


def test_the_program_shows_how_to_end_dark(aatled):
    aatled("init lamp=AAT3131 --app")
    Path("main.py").write_text(
        "import aatled\n" + "".join(re.findall("#     (.*\n)", Path("main.py").read_text()))
    )
    with Bench() as bench:
        bench.run("main.py")
        assert bench.peak_ma("lamp.main") > 0 == bench.ma("lamp.main")
