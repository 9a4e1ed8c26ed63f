"""Every way of going dark, on every chip, in every trouble."""

import json
from contextlib import suppress

import numpy as np
import pytest
from typer.testing import CliRunner

import aatbench
import rig
from aatbench._cli import make_app
from aatbench.bench import Bench
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import root_files
from aatbench.stream import Stream

PLAN = ".aatled-dark"
PAIR = {"part": "AAT2400", "bus": "spi", "rset_ohms": 10_200, "peak_ma": 60}
TIED = {"part": "AAT2860-1", "bus": "i2c", "led_sel": None, "ldo_sel": None}
SPI = {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 20}
# The neighbours are there to fail, and their names and addresses put them first in any order.
BOARD = {
    "version": 1,
    "buses": {"i2c": {"type": "i2c", "sda": 8, "scl": 9}, "spi": SPI},
    "chips": {
        "a_i2c_neighbour": TIED | {"address": 0x30},
        "a_spi_neighbour": PAIR,
        "keypad": {"part": "AAT3104-2", "en_set": 2},
        "lcd": {"part": "AAT3131", "en_set": 3},
        "phone": {"part": "AAT2803", "en_set": 4, "en_fl": 5, "flash_load_ma": 100},
        "camera": {"part": "AAT2860-2", "bus": "i2c", "led_sel": 6, "ldo_sel": 7, "fl_lvl": 10},
        "tied": TIED | {"address": 0x61},
        "strip": PAIR | {"address": 1, "parallel": [[13, 14, 15]]},
    },
    "panels": {"wall": {"chips": ["a_spi_neighbour", "strip"], "cols": 15, "rows": 2}},
}
WITH_EN = BOARD | {"buses": BOARD["buses"] | {"spi": SPI | {"en": 21}}}
CHIPS = [name for name in BOARD["chips"] if "neighbour" not in name]

# No global holds the board, as when main.py makes it inside a function.
LIGHT_ALL = """
import machine, rp2, aatled, umachine
def main():
    board = aatled.Board()
    board["wall"].fill(1000); board["wall"].show()
    for name in "keypad.main lcd.main lcd.sub phone.main phone.sub camera.main tied.main".split():
        board[name].set(1)
    board["a_i2c_neighbour.main"].on(); board["phone.flash"].on(); board["camera.flash"].set_rest(0)
    board["camera.flash"].fire(400)
    return lambda: board
board = main()
"""
OVERWRITE = """
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def square():
    for _ in range({pairs}):
        set(pins, 0)[31]
        set(pins, 1)[31]
for block in 0, 1:
    rp2.PIO(block).remove_program()
    rp2.PIO(block).add_program(square)
"""


def on_pico(code):
    return lambda bench: bench.pico.exec(code)


def overheat(bench):
    bench.inject("a_spi_neighbour").temperature(150)
    bench.pico.exec("board().status()")


def damage_plan(bench):
    bench.pico.files[PLAN] = bench.pico.files[PLAN][:-40]


def open_second_file(bench):
    bench.pico.files["extra.json"] = '{"version": 1, "chips": {"x": {"part": "AAT3131", "en_set": 14}}}'
    bench.pico.exec("aatled.Board('extra.json')")


TROUBLES = {
    "none": lambda bench: None,
    "a neighbour overheats": overheat,
    "a neighbour is unplugged": lambda bench: bench.inject("a_spi_neighbour").unplug(),
    "a neighbour NACKs": lambda bench: bench.inject("a_i2c_neighbour").nack(),
    "a neighbour times out": lambda bench: bench.inject("a_i2c_neighbour").timeout(2),
    "lightsleep": on_pico("umachine.lightsleep(2)"),
    "a faster clock": on_pico("umachine.freq(200_000_000, 200_000_000)"),
    "wrong bus settings": on_pico("machine.SPI(0, 24_000_000, phase=1); machine.I2C(0, freq=1_000_000)"),
    "pins taken": on_pico("for n in 2, 3, 4, 5, 8, 9, 10, 16, 18, 19: machine.Pin(n, 1, value=1)"),
    "state machines stopped": on_pico("for n in range(8): rp2.StateMachine(n).active(0)"),
    "programs overwritten in part": on_pico(OVERWRITE.format(pairs=2)),
    "programs overwritten, no room left": on_pico(OVERWRITE.format(pairs=16)),
    "a damaged plan": damage_plan,
    "a second board file": open_second_file,
}


def end_a_stream(bench):
    with aatbench.connect(sim=bench) as board, Stream(board, "wall") as stream:
        stream.show(np.ones((2, 15)))


def command(bench, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aatbench._cli._command.PicoChoice.open", lambda *_: bench.link())
        return CliRunner().invoke(make_app(), arguments)


LIGHTS = ["keypad.main", "lcd.sub", "phone.main", "camera.main", "tied.main", "strip.cs1", "strip.cs15"]
# Each way, with the chips or outputs that it must darken.
WAYS = {
    **{f"{name}.off()": (on_pico(f"board()[{name!r}].off()"), [name]) for name in [*LIGHTS, *CHIPS]},
    **{
        f"{name}.off()": (on_pico(f"board()[{name!r}].off()"), [name])
        for name in ["phone.flash", "camera.flash"]
    },
    **{f"{name}.deinit()": (on_pico(f"board()[{name!r}].deinit()"), [name]) for name in CHIPS},
    "panel.off()": (on_pico("board()['wall'].off()"), ["strip"]),
    "bus.standby()": (on_pico("board()['spi'].standby()"), ["strip", "a_spi_neighbour"]),
    "bus.deinit()": (on_pico("board()['spi'].deinit()"), ["strip"]),
    "board.off()": (on_pico("board().off()"), CHIPS),
    "board.deinit()": (on_pico("board().deinit()"), CHIPS),
    "a second Board().off()": (on_pico("aatled.Board().off()"), CHIPS),
    "a stream's end": (end_a_stream, ["strip"]),
    "aatled off": (lambda bench: command(bench, "off"), CHIPS),
    "a reset": (Bench.soft_reset, CHIPS),
}


def lit(circuit, names=CHIPS):
    outputs = {
        f"{name}.{output}"
        for name, model in circuit.models.items()
        for output in model.outputs
        if model.ma(output)
    }
    return {output for output in outputs if output in names or output.partition(".")[0] in names}


@pytest.fixture
def start(tmp_path):
    def start(board=BOARD):
        (tmp_path / "board.json").write_text(json.dumps(board))
        bench = Bench(tmp_path / "board.json")
        bench.pico.exec(LIGHT_ALL)
        bench.advance(6)
        return bench

    return start


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("way", WAYS)
def test_it_ends_dark_and_stays_so(start, way, trouble):
    go_dark, names = WAYS[way]
    bench = start(WITH_EN if "standby" in way else BOARD)
    assert all(lit(bench.pico.circuit, [name]) for name in names)
    TROUBLES[trouble](bench)
    # It may raise afterwards: for the neighbour, for a lit sibling that went too, or for the stream's frame.
    excused = "neighbour" in trouble or "no room" in trouble or "stream" in way
    with suppress(*[OSError, ValueError] * excused):
        go_dark(bench)
    bench.advance(6)
    assert lit(bench.pico.circuit, names) == set()
    since_ms = bench.now_ms
    bench.advance(30)
    for name in names:
        outputs = [name] if "." in name else [f"{name}.{out}" for out in bench.model(name).outputs]
        assert max(bench.peak_ma(output, since_ms) for output in outputs) == 0
    assert [line for line in bench.broken_rules() if "sclk" in line or "spi_" in line or "sda_" in line] == []


FLASHES = ["phone.flash", "camera.flash"]
ARM_BOTH = f"""
for name in {FLASHES}:
    flash = board()[name]
    flash.off(); flash.wait(rest=True); flash.set_rest(0); flash.fire_on(machine.Pin(15), 100)
"""


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize(
    "way", [way for way, (_, names) in WAYS.items() if {"phone", "camera", *FLASHES} & set(names)]
)
def test_it_disarms(start, way, trouble):
    go_dark, names = WAYS[way]
    flashes = [flash for flash in FLASHES if flash in names or flash.partition(".")[0] in names]
    bench = start()
    bench.pico.exec(ARM_BOTH)
    bench.pico.drive(15, 1)
    bench.advance(1)
    assert lit(bench.pico.circuit, FLASHES) == set(FLASHES)
    TROUBLES[trouble](bench)
    with suppress(*[OSError] * ("neighbour" in trouble or "no room" in trouble)):
        go_dark(bench)
    since_ms = bench.now_ms + 1
    for level in 0, 1:
        bench.pico.drive(15, level)
        bench.advance(1)
    assert [bench.peak_ma(flash, since_ms) for flash in flashes] == [0] * len(flashes)


@pytest.mark.parametrize("way", ["board.off()", "board.deinit()", "panel.off()", "bus.deinit()"])
def test_a_chip_that_fails_is_named_afterwards(start, way):
    bench = start()
    bench.inject("a_spi_neighbour").unplug()
    with pytest.raises(OSError, match=r"^a_spi_neighbour: no AAT2400 answers"):
        WAYS[way][0](bench)


def test_sync_does_not_light_again_what_was_darkened_while_overheated(start):
    bench = start()
    overheat(bench)
    with pytest.raises(OSError, match="overheated"):
        bench.pico.exec("board()['wall'].off()")
    bench.inject("a_spi_neighbour").temperature(25)
    bench.pico.exec("board()['a_spi_neighbour'].sync()")
    assert lit(bench.pico.circuit, ["a_spi_neighbour"]) == set()


@pytest.mark.parametrize("way", ["panel.off()", "strip.cs1.off()"])
def test_a_dark_frame_that_was_lost_is_not_trusted(start, way):
    bench = start()
    bench.pico.exec("wall = board()['wall']; machine.Pin(19, 1); wall.fill(0); wall.show()")
    assert lit(bench.pico.circuit, ["strip.cs1"])
    WAYS[way][0](bench)
    assert lit(bench.pico.circuit, ["strip.cs1"]) == set()


def test_both_groups_go_to_0_on_a_bus_that_was_set_too_fast(fake):
    model = rig.aat2860(fake, options="split=True")
    fake.exec("chip.set_ma(main=9, sub=9); I2C(0, freq=1_000_000); chip.set_ma(main=0, sub=0)")
    assert (model.ma("main"), model.ma("sub")) == (0, 0)


def test_led_sel_darkens_a_light_whose_write_fails(start):
    bench = start()
    bench.inject("camera").nack()
    with pytest.raises(OSError, match="no ACK"):
        bench.pico.exec("board()['camera.main'].off()")
    assert lit(bench.pico.circuit, ["camera"]) == set()


# The command.


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("neighbour", ["a_spi_neighbour", "a_i2c_neighbour"])
def test_aatled_off_fails_for_a_chip_that_did_not_take_it(start, neighbour, when):
    bench = start()
    bench.inject(neighbour).unplug()
    if when == "before":
        bench.soft_reset()
        bench.pico.exec("import aatled; aatled.Board()['keypad.main'].on()")
    result = command(bench, "off")
    bench.advance(2)
    assert (result.exit_code, result.stderr.count("\n"), lit(bench.pico.circuit)) == (1, 1, set())
    assert neighbour in result.stderr


@pytest.mark.parametrize(
    "program",
    [
        "with aatled.Board() as board: pass",
        "aatled.Board()['keypad.main'].on(); board = aatled.Board()",
        "from machine import Pin; aatled.AAT3104(Pin(2), 2).main.on()",
        "import os; from machine import Pin; os.remove('board.json'); aatled.AAT3104(Pin(2), 2).main.on()",
    ],
    ids=["closed", "made twice", "by hand", "no file"],
)
def test_aatled_off_finds_the_drivers_wherever_they_are(start, program):
    bench = start()
    bench.soft_reset()
    bench.pico.exec(f"import aatled\n{program}")
    result = command(bench, "off")
    bench.advance(2)
    assert (result.exit_code, result.output, lit(bench.pico.circuit)) == (0, "", set())


@pytest.mark.parametrize(("arguments", "status"), [(["off"], 0), (["set", "lcd.main", "on"], 1)])
def test_a_pico_that_is_short_of_memory_gives_one_line(start, arguments, status):
    def no_room(request):
        raise MemoryError

    bench = start()
    bench.pico.import_module("aatled._board.link").answer = no_room
    result = command(bench, *arguments)
    assert (result.exit_code, result.stderr.count("\n")) == (status, status)
    assert ("short of memory" in result.stderr) == bool(status)
    assert bool(lit(bench.pico.circuit)) == bool(status)


# On MicroPython itself.


def emulated_board(tmp_path, image, board):
    (tmp_path / "board.json").write_text(json.dumps(board))
    files = FakePico(files={"boot.py": root_files()["boot.py"], "board.json": json.dumps(board)}).files
    return EmulatedPico(read_board(tmp_path / "board.json").circuit(), files=files, image=image)


@pytest.mark.slow
@pytest.mark.emulated
@pytest.mark.parametrize("trouble", ["", "umachine.lightsleep(2)", "overwrite()", "meddle()"])
def test_every_way_works_with_the_heap_locked(tmp_path, emulator_image, trouble):
    relight = {
        "keypad.main": ".pulse(100)",
        "lcd.sub": ".set(1); board['lcd.main'].set(1)",
        "phone.main": ".set(1); board['phone.sub'].set(1)",
        "camera.main": ".blink(100, 1)",
        "strip.cs15": ".set(1); board['strip.cs15'].fade(0.5, 500)",
        "phone.flash": ".on()",
        "camera.flash": ".set_rest(0); board['camera.flash'].fire(400)",
        "phone": ".flash.on(); board['phone.main'].on()",
        "camera": ".torch.on()",
        "tied": ".main.on()",
        "strip": "[0].set(1)",
    }
    ways = [(f"board[{name!r}]{code}", f"board[{name!r}].off", [name]) for name, code in relight.items()]
    everything = (
        "board['wall'].fill(99); board['wall'].show(); board['lcd.main'].on(); board['tied.main'].on()"
    )
    for call, names in [
        ("['wall'].off", ["strip"]),
        ("['spi'].standby", ["strip"]),
        (".off", CHIPS),
        (".deinit", CHIPS),
    ]:
        ways.append((everything, f"board{call}", names))

    with emulated_board(tmp_path, emulator_image, WITH_EN) as pico:
        overwrite = OVERWRITE.format(pairs=2).replace("\n", "\n    ")
        pico.exec(
            f"""
import aatled, machine, micropython, rp2, time, umachine
board = aatled.Board()
def overwrite():{overwrite}
def meddle():
    machine.SPI(0, 24_000_000, phase=1); machine.I2C(0, freq=1_000_000)
def locked(call):
    {trouble}
    micropython.heap_lock()
    try:
        call()
    finally:
        micropython.heap_unlock()
    machine.SPI(0, 12_000_000); machine.I2C(0, freq=400_000)
""",
            limit_ms=5000,
        )
        for light, call, names in ways:
            pico.exec(f"{light}; time.sleep_ms(5)")
            assert lit(pico.circuit, names), light
            assert pico.exec(f"locked({call}); time.sleep_ms(5)") == ""
            assert lit(pico.circuit, names) == set(), call
        # The bare sleep comes in the middle of the camera's pulse, which is itself a broken rule.
        expected = [("camera", "sleep_in_pulse")] if "sleep" in trouble else []
        assert [(chip, broken.rule) for chip, broken in pico.circuit.violations] == expected


@pytest.mark.slow
@pytest.mark.emulated
@pytest.mark.parametrize("first_ms", range(0, 140, 35))
def test_ctrl_c_at_every_other_millisecond_of_a_reset(tmp_path, emulator_image, first_ms):
    """The chips are lit without their drivers, whose loading would take most of the time."""
    light = r"""
from umachine import I2C, PWM, SPI, Pin, mem32
for n in 2, 4, 5: Pin(n, 1, value=1)
mem32[0x40058014], mem32[0x40058018] = 32, 32 ^ 0x0AA71ED0
I2C(0).writeto(0x61, b'\x02\x60')
PWM(20, freq=120, duty_u16=0x8000)
for m in b'\xa2\x80\4', b'\xa2\xc0\1': Pin(17)(0); SPI(0).write(m); Pin(17)(1)
"""
    with emulated_board(tmp_path, emulator_image, BOARD) as pico:
        for ms in range(first_ms, first_ms + 35, 2):
            pico.exec(light)
            pico.advance(1)
            assert {output.partition(".")[0] for output in lit(pico.circuit)} == {
                "keypad",
                "phone",
                "tied",
                "strip",
            }
            pico.write(b"\x04")
            pico.advance(ms)
            pico.write(b"\x03")
            pico.advance(150 - ms)
            assert lit(pico.circuit) == set(), f"Ctrl-C after {ms} ms"
            assert b"Traceback" not in pico.read()
            pico.interrupt()


@pytest.mark.emulated
@pytest.mark.parametrize("broken", [{}, {"lib/aatled/__init__.py": "1 / 0"}], ids=["sound", "broken package"])
def test_ctrl_c_works_again_after_boot_py(emulator_image, broken):
    files = {"boot.py": root_files()["boot.py"]} | broken
    with EmulatedPico(files=files, image=emulator_image) as pico:
        pico.start("while True: pass")
        pico.advance(5)
        pico.interrupt()
        with pytest.raises(KeyboardInterrupt):
            pico.finish(limit_ms=50)
