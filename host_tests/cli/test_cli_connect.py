import asyncio
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import aatbench
from aatbench.bench import Bench

BOARD = Path(__file__).parents[2] / "examples/board.json"
PANEL = """{"version": 1,
 "buses": {"spi": {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 20}},
 "chips": {"tv": {"part": "AAT2400", "bus": "spi", "rset_ohms": 10200, "peak_ma": 60}},
 "panels": {"wall": {"chips": ["tv"], "cols": 4, "rows": 4}}}"""


@pytest.fixture
def bench():
    return Bench(BOARD)


@pytest.fixture
def board(bench):
    with aatbench.connect(sim=bench) as board:
        yield board


def test_verbs_reach_the_chips_and_properties_are_read_afresh(bench, board):
    light = board["lcd.main"]
    assert light is board.lcd.main is board.chips["lcd"].main
    assert (light.ma, light.set_ma(np.float32(9)), light.ma) == (0, 8.3, 8.3)
    assert board.phone.set_ma(main=30, sub=10) == (30, 9.5)
    assert board.camera.ldo_a.set_volts(1.8) == 1.8
    assert board.camera.flash.fire(20, ma=400) == 400
    bench.advance(5)
    assert [bench.ma(name) for name in ("lcd.main", "phone.sub", "camera.flash")] == [8.3, 9.5, 400]
    assert repr(light) == repr(bench.board["lcd.main"])
    assert "set_ma" in dir(light)
    assert list(board.strip[0].steps) == list(bench.board["strip.cs1"].steps)


def test_errors_are_the_firmwares(bench, board):
    light = board.keypad.main
    with pytest.raises(ValueError, match=r"keypad\.main: 25 mA is out of range"):
        light.set_ma(25)
    with pytest.raises(AttributeError, match="cannot be assigned"):
        light.ma = 5
    with pytest.raises(AttributeError, match="private"):
        light._put(30_000)
    with pytest.raises(AttributeError, match="keypad"):
        _ = board.keypda
    with pytest.raises(TypeError, match="cannot be sent"):
        light.set_ma(object())
    board.phone.flash.fire(20)
    with pytest.raises(aatbench.ChipError, match="still firing") as caught:
        board.phone.flash.fire(20)
    assert isinstance(caught.value, OSError)


@pytest.mark.parametrize("text", ["'); hit = 1 #", '"]);hit=1#', "\\", "\n\x03\x04µ"])
def test_strings_arrive_as_data(board, text):
    with pytest.raises(TypeError) as caught:
        board.keypad.main.set_ma(text)
    assert f"{text!r} is not a number" in str(caught.value)


def test_effects_outlive_the_connection_and_can_be_waited_for(bench):
    with aatbench.connect(sim=bench) as board:
        effect = board.keypad.main.fade_ma(10, 50)
        assert not effect.done
        effect.wait()
        assert (effect.done, effect.error, bench.ma("keypad.main")) == (True, None, 10)
        light = board.keypad.main
        light.fade_ma(20, 50)
    with pytest.raises(ConnectionError, match="closed"):
        light.off()
    bench.advance(60)
    assert bench.ma("keypad.main") == 20


def test_a_board_file_keeps_up_with_the_host_so_an_effect_can_be_awaited():
    async def fade(light):
        await asyncio.wait_for(light.fade_ma(10, 30), 60)

    with aatbench.connect(sim=BOARD) as board:
        asyncio.run(fade(board.keypad.main))
        assert board.keypad.main.ma == 10


def test_the_pico_forgets_what_the_host_has_dropped(bench, board):
    for _ in range(30):
        board.keypad.main.fade(1, 100)
    assert len(bench.pico.import_module("aatled._features.agent").held) <= 4


def test_a_panels_frame_is_written_through_and_faults_have_their_fields(tmp_path):
    (tmp_path / "panel.json").write_text(PANEL)
    bench = Bench(tmp_path / "panel.json")
    with aatbench.connect(sim=bench) as board:
        wall = board.wall
        wall.gray[:] = np.arange(16) * 100
        wall[1, 0] = 2000
        with pytest.raises(ValueError, match="takes 16 values"):
            wall.gray[:] = [0]
        wall.show()
        bench.advance(30)
        assert (wall.size, wall.gray[:3], wall[3, 3]) == ((4, 4), [0, 2000, 200], 1500)
        assert bench.ma("tv.cs2") == pytest.approx(wall.light(1, 0).ma, abs=0.001) != 0
        bench.pico.circuit.models["tv"].inject.open(1)
        bench.advance(30)
        assert [(fault.kind, fault.channel) for fault in board.tv.faults()] == [("open", 1)]


def test_a_board_is_made_once_where_main_py_did_not_run(bench):
    bench.pico.soft_reset()
    bench.pico.exec("board = 'mine'")
    with aatbench.connect(sim=bench) as board:
        board.keypad.main.set_ma(12)
    with aatbench.connect(sim=bench) as board:
        assert board.keypad.main.ma == 12
    assert bench.pico.eval("board, keypad.main.ma") == ("mine", 12)


def test_the_package_and_the_help_load_nothing_heavy():
    code = "import sys, aatbench._cli as cli; cli.make_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "matplotlib", "rp2040py", "mpremote", "aatbench.fake"} & set(loaded)


def outcome(call, **names):
    try:
        return repr(eval(call, names))
    except Exception as error:
        return type(error).__name__, str(error)


SAME_CALLS = [
    "board['keypad.main'].set_ma((1, 2))",
    "board['keypad.main'].set_ma({1: b'x'})",
    "board['keypad.main'].set_ma(range(3))",
    "board['keypad.main'].set_ma(float('nan'))",
    "board['keypad.main'].set_ma(-float('inf'))",
    "board['keypad.main'].set_ma('\U0001f4a1')",
    "board['keypad.main'].set_ma(board['lcd.main'])",
    "board['lcd.main'].set_ma(9)",
    "board['phone'].set_ma(main=30, sub=10)",
    "board.get('lcd.main', Light)",
    "board.get('lcd', Light)",
    "board[board['lcd']]",
    "board.buses['i2c'].writeto(9, b'x')",
]


@pytest.mark.parametrize("call", SAME_CALLS)
def test_a_call_has_the_same_outcome_as_in_the_repl(board, call):
    repl = Bench(BOARD)
    light = repl.pico.import_module("aatled").Light
    assert outcome(call, board=board, Light=light) == outcome(call, board=repl.board, Light=light)


def test_a_warning_points_at_the_line_of_the_script(board):
    board.keypad.main.blink(1, 5000, 2)
    board.keypad.main.set_limit_ma(0.1)
    with pytest.warns(UserWarning, match="its blink has stopped") as caught:
        board.phone.main.blink(1, 6000, 1).wait()
    assert [warning.filename for warning in caught] == [__file__]


def test_an_object_of_another_connection_is_refused(board):
    with aatbench.connect(sim=BOARD) as other, pytest.raises(ConnectionError, match="another connection"):
        board.keypad.main.set_ma(other.keypad.main)


def test_the_steps_of_a_channel_follow_its_limit(board):
    light = board["strip.cs1"]
    assert light.steps[-1] > 10
    light.set_limit_ma(10)
    assert light.steps[-1] <= 10
