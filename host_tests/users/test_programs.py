"""Whole programs on the bench, and the ways to get the emulated Pico."""

import gc
import json
import os
import re
import signal
import subprocess
import sys

import pytest

from aatbench.bench import Bench
from aatbench.emulated import EmulatedBench
from aatbench.fake import PicoReset

KEYPAD = {"version": 1, "chips": {"keypad": {"part": "AAT3104-2", "en_set": 2}}}
CAMERA_AND_STRIP = {
    "version": 1,
    "buses": {
        "i2c": {"type": "i2c", "sda": 8, "scl": 9},
        "spi": {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_in": 20},
    },
    "chips": {
        "camera": {"part": "AAT2860-2", "bus": "i2c", "led_sel": 6, "ldo_sel": 7},
        "strip": {"part": "AAT2400", "bus": "spi", "rset_ohms": 10_200, "peak_ma": 60},
    },
}


@pytest.fixture
def project(tmp_path):
    def write(board=KEYPAD, **modules):
        (tmp_path / "board.json").write_text(json.dumps(board))
        for name, source in modules.items():
            (tmp_path / f"{name}.py").write_text(source)
        return tmp_path / "board.json"

    return write


def test_a_data_file_that_the_program_has_changed_outlasts_a_restart(project, tmp_path):
    (tmp_path / "count.json").write_text("1")
    main = "n = int(open('count.json').read())\nwith open('count.json', 'w') as file: file.write(str(n + 1))"
    with Bench(project(main=main + "\nprint(n)")) as bench:
        bench.run("main.py")
        bench.power_cycle()
        bench.run("main.py")
        assert bench.pico.output.split() == ["1", "2"]


HANGS_ONCE = """
import machine, time
print("cause", machine.reset_cause())
machine.Pin(10, machine.Pin.OUT, value=1)
dog = machine.WDT(timeout=30)
while machine.reset_cause() == machine.PWRON_RESET:
    try:
        time.sleep(1)
    except:
        print("caught")
while not machine.Pin(11, machine.Pin.IN, machine.Pin.PULL_DOWN)():
    dog.feed()
    time.sleep_ms(5)
raise ValueError("pressed")
"""


@pytest.mark.parametrize(
    "kind", ["fake", pytest.param("emulated", marks=[pytest.mark.emulated, pytest.mark.slow])]
)
def test_main_starts_again_after_the_watchdog(project, kind, request):
    path = project(main=HANGS_ONCE)
    with (
        Bench(path)
        if kind == "fake"
        else EmulatedBench(path, image=request.getfixturevalue("emulator_image")) as bench
    ):
        bench.run("main.py", ms=300)
        assert [level for _, level in bench.pico.circuit.edges[10]] == [1, 0, 1]
        bench.drive(11, 1)
        with pytest.raises(ValueError, match="pressed"):
            bench.advance(25)
        assert bench.pico.output.split() == ["cause", "1", "cause", "3"]


def test_a_power_cut_loses_the_chips_state_and_what_was_not_saved(project):
    main = """
import aatled, time
aatled.Board()["camera.ldo_a"].set_volts(1.8)
file = open("log", "w")
try:
    file.write("unsaved")
    time.sleep(9)
finally:
    file.close()
"""
    tied = CAMERA_AND_STRIP["chips"]["camera"] | {"ldo_sel": None}
    with Bench(project(CAMERA_AND_STRIP | {"chips": {"camera": tied}}, main=main)) as bench:
        bench.run("main.py", ms=100)
        board = bench.board
        assert bench.volts("camera.ldo_a") == 1.8
        bench.power_cycle()
        bench.advance(100)
        assert (bench.volts("camera.ldo_a"), bench.pico.files["log"]) == (0, "")
        with pytest.raises(PicoReset, match="load your code again"):
            board["camera.main"].on()
        assert bench.board["camera.main"].set_ma(5) == 5


@pytest.mark.parametrize("reset", [Bench.soft_reset, Bench.power_cycle])
def test_a_task_from_before_a_reset_never_runs_again(project, reset):
    main = """
import asyncio
async def main():
    try:
        await asyncio.sleep(9)
    finally:
        print("late")
asyncio.run(main())
"""
    with Bench(project(main=main, idle="")) as bench:
        bench.run("main.py", ms=10)
        reset(bench)
        bench.run("idle.py")
        gc.collect()
        assert bench.pico.output == ""


@pytest.mark.slow
def test_a_program_may_wait_an_hour_for_its_button(project):
    main = """
import asyncio, machine
flag = asyncio.ThreadSafeFlag()
machine.Pin(14, machine.Pin.IN).irq(lambda _: flag.set())
async def main():
    await flag.wait()
    print("pressed")
asyncio.run(main())
"""
    with Bench(project(main=main)) as bench:
        bench.run("main.py", ms=3_600_000)
        bench.drive(14, 1)
        bench.advance(1)
        assert bench.pico.output == "pressed\n"


def test_a_camera_strobes_an_fl_lvl_that_the_pico_does_not_have(project):
    with Bench(project(CAMERA_AND_STRIP)) as bench:
        bench.board["camera.flash"].arm(100, ma=400)
        for level, ma in (1, 400), (None, 0):
            bench.drive("camera.fl_lvl", level)
            bench.advance(5)
            assert bench.ma("camera.flash") == ma
        with pytest.raises(
            ValueError, match="no input 'flash' to drive by name, only led_sel, ldo_sel, fl_lvl"
        ):
            bench.drive("camera.flash", 1)


@pytest.mark.parametrize("pin", [20, "strip.vsync"])
@pytest.mark.parametrize(("hz", "rules"), [(60, []), (40, ["vsync_rate"]), (10, ["vsync_missing"])])
def test_a_driven_vsync_takes_the_place_of_the_assumed_one(project, pin, hz, rules):
    with Bench(project(CAMERA_AND_STRIP)) as bench:
        bench.board["strip.cs1"].set_ma(10)
        bench.advance(100)
        for level in [0, 1] * 4:
            bench.drive(pin, level)
            bench.advance(500 / hz)
        bench.drive(pin, None)
        bench.advance(100)
        assert sorted({broken.rule for broken in bench.model("strip").violations}) == rules
        assert bench.ma("strip.cs1") == pytest.approx(10, abs=0.05)


def test_get_checks_the_kind(project):
    with Bench(project()) as bench:
        aatled = bench.pico.import_module("aatled")
        assert bench.board.get("keypad", aatled.AAT3104).main is bench.board.get("keypad.main", aatled.Light)
        with pytest.raises(TypeError, match="keypad is of type AAT3104, not Light"):
            bench.board.get("keypad", aatled.Light)


def aatled(*words, **options):
    command = [sys.executable, "-m", "aatbench", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)


def test_help_in_the_simulated_repl(project):
    repl = aatled("repl", "--sim", "--board", project(), stdin=subprocess.PIPE)
    printed, _ = repl.communicate("help(keypad)\nhelp(keypad.main.set_ma)\n")
    assert "  main -- <keypad.main: off" in printed
    assert "set_ma(ma, *, exact=False)\nTake the highest step" in printed


APP = """
class Bad(ValueError): pass
class Mode:
    def __init__(self, name): self.name = name
GAIN, SETTINGS, mode = 1, {"levels": [1]}, Mode("day")
def night():
    global mode
    mode = Mode("night")
    raise Bad(GAIN)
def has_doubles(): return 16777217.0 != 16777216.0
def echo(*things): print("seen"); return things
def fill(buffer): buffer[0] = 1
"""
TESTS = """
import pytest

def test_real(bench):
    app = bench.load("app.py")
    assert not app.has_doubles()
    data = (8.3, 1234567.0, float("inf"), b"x", bytearray(2), [{1}, {"a": (None,)}])
    assert app.echo(app.mode, *data) == (app.mode, *data)
    assert bench.pico.output == "seen\\n"

    app.GAIN = 3
    with pytest.raises(app.Bad, match="3"):
        app.night()
    assert (app.mode.name, isinstance(app.mode, app.Mode)) == ("night", True)
    light = bench.board.get("keypad.main", bench.pico.import_module("aatled").Light)
    assert light is bench.board["keypad"].main and light.set_ma(12) == 12

    for impossible in (
        lambda: app.echo(print),
        lambda: app.fill(bytearray(1)),
        lambda: app.SETTINGS["levels"].append(2),
        lambda: bench.pico.live_timers,
    ):
        with pytest.raises(NotImplementedError):
            impossible()
    bench.run("loop.py", ms=30)
    print("CHECKED")
    bench.board

@pytest.mark.aatled_fake_only("takes an hour")
def test_marked(bench):
    bench.advance(3_600_000)
"""


@pytest.mark.slow
@pytest.mark.emulated
def test_the_flag_runs_real_micropython_and_skips_with_a_reason(project, emulator_image):
    folder = project(app=APP, loop="import time\nwhile True: time.sleep(1)", test_app=TESTS).parent
    command = [sys.executable, "-m", "pytest", "-rs", "-s", "--aatled-pico=emulated"]
    env = os.environ | {"MICROPYTHON_UF2": str(emulator_image)}
    printed = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True).stdout
    assert "CHECKED" in printed, printed
    assert "= 2 skipped in" in printed
    assert re.findall(r"SKIPPED \[1\] (.*?):\d+: (.*)", printed) == [
        ("test_app.py", "the emulated Pico cannot be called or given files while loop.py runs"),
        ("test_app.py", "takes an hour"),
    ]


def test_the_flag_without_an_image_is_an_error(tmp_path):
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path), "MICROPYTHON_UF2": ""}
    command = [sys.executable, "-m", "pytest", "--aatled-pico=emulated"]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.returncode, "python -m aatbench.image" in done.stderr) == (4, True)


@pytest.mark.slow
@pytest.mark.emulated
def test_emulate_serves_the_other_commands_and_mpremote(project, emulator_image):
    env = os.environ | {"MICROPYTHON_UF2": str(emulator_image)}
    with aatled("emulate", "--board", project(), env=env) as served:
        try:
            option, port = served.stdout.readline().split()
            assert (
                aatled("set", "keypad.main", "12mA", option, port).communicate()[0] == "keypad.main: 12 mA\n"
            )
            assert served.stdout.readline().endswith("keypad.main 12 mA\n")
            command = [sys.executable, "-m", "mpremote", "connect", port, "resume", "eval", "keypad.main.ma"]
            assert subprocess.check_output(command, text=True).strip() == "12.0"
        finally:
            served.send_signal(signal.SIGINT)
    assert served.returncode == 0


@pytest.mark.parametrize(
    "wait",
    [
        "while not button(): machine.lightsleep(1000)",
        "machine.disable_irq()\nwhile not button(): pass",
        "def held(_):\n while not button(): time.sleep_ms(1)\nmicropython.schedule(held, 0); time.sleep(0)",
    ],
)
def test_a_program_that_lets_no_callback_run_is_paused_all_the_same(project, wait):
    head = "import machine, micropython, time\nfrom machine import Pin\n"
    head += "button = Pin(14, Pin.IN, Pin.PULL_DOWN); button.irq(id)\n"
    with Bench(project(main=f"{head}{wait}\nprint('pressed')\nwhile True: pass")) as bench:
        start_ms = bench.now_ms
        bench.run("main.py", ms=50)
        assert (bench.pico.output, bench.now_ms - start_ms) == ("", pytest.approx(50, abs=5))
        bench.drive(14, 1)
        bench.advance(5)
        assert bench.pico.output == "pressed\n"


@pytest.mark.parametrize("cut_us", range(0, 1500, 100))
def test_a_power_cut_in_mid_burst_breaks_no_rule(project, cut_us):
    with Bench(project({"version": 1, "chips": {"phone": {"part": "AAT2803", "en_set": 4}}})) as bench:
        bench.board["phone.main"].set(0.5)
        bench.advance(cut_us / 1000)
        bench.power_cycle()
        assert (bench.broken_rules(), bench.ma("phone.main")) == ([], 0)


def test_sys_exit_is_a_soft_reset(project):
    main = "import aatled, sys, time\naatled.Board()['keypad.main'].set_ma(9); time.sleep_ms(5); sys.exit()"
    with Bench(project(main=main)) as bench:
        bench.run("main.py")
        assert (bench.peak_ma("keypad.main"), bench.ma("keypad.main")) == (9, 0)
