"""The start-up on MicroPython itself. All times are emulated."""

import pytest
from board_samples import EXAMPLES, PLAN, TIED, files, lit, wired

from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import root_files

pytestmark = pytest.mark.emulated

# Loading five drivers would take most of the test's time, so this lights the chips as they do.
LIGHT_ALL = r"""
from umachine import I2C, PWM
for n in 2, 4, 5: Pin(n, 1, value=1)
mem32[0x40058014], mem32[0x40058018] = 32, 32 ^ 0x0AA71ED0
for m in b'\x04\xf8', b'\x02\x60': I2C(0).writeto(0x60, m)
PWM(11, freq=120, duty_u16=0x8000)
for m in b'\xa0\0\x80', b'\xa0\x40\x80', b'\xa0\x80\4', b'\xa0\xc0\1': Pin(17)(0); SPI(0).write(m); Pin(17)(1)
"""


@pytest.mark.lengthy
def test_a_reset_darkens_the_board_even_with_a_broken_file(emulator_image):
    on_pico = FakePico(files=files(TIED)).files  # with the plan
    circuit = wired(led_sel=False)
    with EmulatedPico(circuit, files=on_pico, image=emulator_image) as pico:
        pico.exec("open('board.json', 'w').close()")
        pico.exec(LIGHT_ALL)
        assert len(lit(circuit)) == 8
        pico.soft_reset()
        pico.advance(1)
        assert not lit(circuit)
        assert circuit.violations == []
        assert PLAN in pico.eval("__import__('uos').listdir()")


@pytest.mark.lengthy
def test_a_good_file_with_no_plan_is_darkened_too(emulator_image):
    circuit = wired(led_sel=False)
    with EmulatedPico(circuit, files=files(TIED), image=emulator_image) as pico:
        last_write = circuit.models["camera"].commands[-1]
        assert (last_write.text, circuit.violations) == ("REG2 = 5Fh", [])
        assert pico.eval(f"open({PLAN!r}).read()") == FakePico(files=files(TIED)).files[PLAN]


@pytest.mark.lengthy
def test_main_py_leaves_a_working_repl_and_refuses_what_the_host_refuses(emulator_image):
    text = """{"version": 1, "buses": {"i2c": {"type": "i2c", "sda": 12, "scl": 13}}, "chips": {
        "absent": {"part": "AAT2860-1", "bus": "i2c", "led_sel": 14, "ldo_sel": null},
        "lcd": {"part": "aat3131", "en_set": "GP3", "limit_ma": {"main": 9}}}}"""
    on_pico = FakePico(files=files(text)).files | root_files()
    with EmulatedPico(wired(), files=on_pico, image=emulator_image) as pico:
        lines = pico.read().decode().splitlines()
        assert lines[0] == "<lcd (AAT3131): main off, sub off>"
        assert lines[1].startswith("absent: no ACK at 0x60")
        assert pico.eval("lcd.main.set(1), lcd.wait(), board['lcd'] is lcd") == (8.3, None, True)
        assert lit(pico.circuit) == {"lcd.main"}

        wrong = [
            '{"a": 1,}',
            '{"a": 1 "b": 2}',
            '{"a": 1, "a": 2}',
            '{"a": [1}}',
            '{"version": 1, "chip": 1}',
        ]
        code = f"""
from aatled._board_file.rules import parse
for text in {wrong}:
    try: parse(text.encode('utf-8'), 'b')
    except ValueError as error: print(error)
"""
        verdicts = pico.exec(code)
        assert verdicts == FakePico().exec(code)
        assert verdicts.count("b: line 1") == 4


@pytest.mark.slow
def test_the_status_of_a_full_panel_fits_the_heap(emulator_image):
    board = read_board(EXAMPLES / "panel.json")
    with EmulatedPico(board.circuit(), files={"board.json": board.data}, image=emulator_image) as pico:
        pico.exec("from aatled._board.link import agent, board; board()", limit_ms=9000)
        printed = pico.exec("print([agent.described(board().status())])", limit_ms=9000)
        assert printed.count("why_dark") == 256
