import re
import subprocess
import sys

import pytest
from board_samples import FIVE

from aatbench.bench import Bench

LCD = """
from machine import Pin, Timer
from time import sleep_ms
from aatled import AAT3131
lcd = AAT3131(Pin(3))
"""


@pytest.fixture
def project(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


@pytest.fixture
def own(project):
    with Bench(project({"board.json": FIVE}) / "board.json") as bench:
        yield bench


def test_a_module_finds_its_siblings_and_may_make_its_own_drivers(own, project):
    app = (
        LCD
        + "import level, pkg.more, extra\ndef go():\n    lcd.main.set_ma(level.MA + pkg.more.MA + extra.MA)"
    )
    project({"app.py": app, "level.py": "MA = 5", "pkg/more.py": "MA = 5", "lib/extra.py": "MA = 5"})
    own.load("app.py").go()
    own.advance(2)
    assert own.ma("lcd.main") == 15


def test_a_main_loop_is_paused_and_goes_on_and_a_reset_sends_it_ctrl_c(own, project):
    loop = """
try:
    while True:
        for ma in 20, 0.5:
            lcd.main.set_ma(ma)
            sleep_ms(100)
finally:
    print("bye")
"""
    project({"main.py": LCD + loop})
    start = own.now_ms
    own.run("main.py", ms=50)
    assert (own.ma("lcd.main"), own.now_ms - start) == (20, pytest.approx(50, abs=0.1))
    own.advance(100)
    assert (own.ma("lcd.main"), own.peak_ma("lcd.main"), own.peak_ma("lcd.main", start + 120)) == (
        0.5,
        20,
        0.5,
    )
    assert own.pico.output == ""
    own.soft_reset()
    assert own.pico.output == "bye\n"


def test_a_loop_that_calls_no_hardware_still_lets_time_pass(own, project):
    project({"main.py": LCD + "t = Timer(period=20, callback=lambda _: lcd.main.set(1))\nwhile True:\n pass"})
    own.run("main.py", ms=30)
    assert own.ma("lcd.main") == 20


def test_a_script_that_fails_or_never_ends_says_so(own, project):
    project(
        {
            "bad.py": LCD + "sleep_ms(10)\nlcd.main.set_ma(99)",
            "loop.py": "import time\nwhile 1: time.sleep(9)",
        }
    )
    own.run("bad.py", ms=5)
    with pytest.raises(ValueError, match="99 mA is out of range"):
        own.advance(20)
    with pytest.raises(TimeoutError, match="give a main loop its ms="):
        own.run("loop.py")


def test_the_board_is_the_scripts_own_or_else_made_once_in_each_life(own, project):
    first = own.board
    assert own.board is first
    first["camera.ldo_b"].set_volts(2.5)
    assert own.volts("camera.ldo_b") == 2.5
    own.soft_reset()
    own.run(project({"main.py": "import aatled\nmine = aatled.Board()"}) / "main.py")
    assert own.board is own.pico.import_module("__main__").mine


TESTS = """
import pytest

def test_which(bench):
    print("CHIPS", __name__, *bench.board.chips)

@pytest.mark.aatled_board("../marked.json")
def test_marked(bench):
    assert list(bench.board.chips) == ["marked"]

@pytest.mark.aatled_board("../marked.json")
def test_rule(bench):
    bench.pico.exec("import time; p = Pin(3, 1, value=1); time.sleep_ms(1); p(0); time.sleep_us(195); p(1)")
"""


def pytest_in(folder, *options):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-rA",
        "--strict-markers",
        "-p",
        "no:hypothesispytest",
        *options,
    ]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


def test_the_plugin_finds_the_board_file_and_fails_a_test_that_breaks_a_rule(project):
    boards = {"board.json": "root", "a/board.json": "beside", "marked.json": "marked", "ini.json": "ini"}
    one = '{"version": 1, "chips": {"NAME": {"part": "AAT3131", "en_set": 3}}}'
    project({path: one.replace("NAME", name) for path, name in boards.items()})
    folder = project({"pytest.ini": "[pytest]", "a/test_a.py": TESTS, "b/test_b.py": TESTS})
    out = pytest_in(folder)
    assert "2 failed, 4 passed in" in out
    assert re.findall("CHIPS (test.*)", out) == ["test_a beside", "test_b root"]
    assert re.search(r"marked: low_too_long at [\d.]+ ms: 20\d µs, and the limit is 75 µs", out)
    assert "CHIPS test_a ini" in pytest_in(folder, "-o", "aatled_board=ini.json", "-k", "which")


def test_loading_the_plugin_loads_no_bench():
    code = "import sys, aatbench.pytest_plugin; print([m for m in sys.modules if 'aatbench.' in m])"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip()
        == "['aatbench._pico', 'aatbench._pico.errors', 'aatbench.pytest_plugin']"
    )
