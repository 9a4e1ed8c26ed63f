import errno

import pytest

from aatbench.emulated import EmulatedPico, TimeLimitError
from aatbench.image import ImageError

pytestmark = pytest.mark.emulated


def test_boots_with_the_firmware_and_the_given_files(emulator_image):
    files = {
        "boot.py": "order = ['boot']",
        "main.py": "order += ['main']; print('hello')",
        "a/b/c": b"\0\xff",
    }
    with EmulatedPico(image=emulator_image, files=files) as pico:
        assert pico.read().startswith(b"hello\r\nMicroPython v")
        assert pico.eval("(order, open('a/b/c', 'rb').read())") == (["boot", "main"], b"\0\xff")
        assert pico.eval("__import__('aatled').__file__") == "/lib/aatled/__init__.mpy"
        pico.soft_reset()
        assert pico.eval("order") == ["boot"]


def test_without_an_image_the_error_says_how_to_get_one(monkeypatch):
    monkeypatch.setattr("aatbench.emulated._pico.find_image", lambda: None)
    with pytest.raises(ImageError, match="make image"):
        EmulatedPico()


def test_the_same_calls_take_the_same_time(emulator_image):
    def run():
        with EmulatedPico(image=emulator_image, firmware=False) as pico:
            return pico.exec("import time; time.sleep_ms(3); print(time.ticks_us())"), pico.now_ns

    assert run() == run()


def test_timers_run_while_time_passes_at_the_idle_repl(pico):
    pico.exec("ticks = []; timer = Timer(period=100, callback=ticks.append)")
    before = pico.now_ns
    pico.advance(1050)
    assert pico.now_ns - before == 1050_000_000
    assert pico.eval("len(ticks)") == 10


def test_long_source_and_long_output_pass_whole(pico):
    text = "".join(f"{n}µ>" for n in range(300))
    assert pico.exec(f"print({text!r})") == text + "\n"
    assert pico.exec("") == ""


def test_exceptions_keep_their_class_message_and_traceback(pico):
    with pytest.raises(ValueError, match=r"^two\nlines: here") as raised:
        pico.exec("\nraise ValueError('two\\nlines: here')")
    assert 'File "<stdin>", line 2' in raised.value.__notes__[0]
    with pytest.raises(OSError, match="ENOENT") as raised:
        pico.exec("open('absent')")
    assert raised.value.errno == errno.ENOENT
    with pytest.raises(SyntaxError):
        pico.exec("1 +")


def test_a_class_from_a_module_keeps_its_name_and_its_built_in_base(emulator_image):
    files = {"chip.py": "class Base(OSError): pass\nclass ChipError(Base): pass"}
    with EmulatedPico(image=emulator_image, files=files, firmware=False) as pico:
        with pytest.raises(OSError, match="no ACK") as raised:
            pico.exec("import chip; raise chip.ChipError('no ACK')")
        assert raised.type.__name__ == "ChipError"


def test_code_that_overruns_its_limit_raises_and_the_next_call_interrupts_it(pico):
    with pytest.raises(TimeLimitError, match=r"5 ms.*begun"):
        pico.exec("print('begun')\nwhile True: pass", limit_ms=5)
    assert pico.eval("6 * 7") == 42


def test_ctrl_c_reaches_started_code(pico):
    pico.start("time.sleep(10)")
    pico.advance(20)
    pico.interrupt()
    with pytest.raises(KeyboardInterrupt):
        pico.finish(limit_ms=5)


def test_every_byte_value_reaches_stdin(pico):
    pico.start("import sys, micropython; micropython.kbd_intr(-1); data = sys.stdin.buffer.read(768)")
    pico.advance(5)
    pico.write(bytes(range(256)) * 3)
    pico.finish()
    assert pico.eval("data == bytes(range(256)) * 3")


def test_the_friendly_repl_can_be_typed_at(pico):
    pico.write(b"\x02x = 6 * 7\rx\r")
    pico.advance(10)
    assert pico.read().endswith(b">>> x\r\n42\r\n>>> ")
    assert pico.eval("x") == 42


def test_a_soft_reset_stops_code_and_keeps_pins_and_scratch_registers(pico, probe):
    wire = probe(en=2)
    pico.start("Pin(2, Pin.OUT, value=1); mem32[0x4005800C] = 1234; time.sleep(10)")
    pico.advance(10)
    pico.soft_reset()
    assert pico.eval("('Pin' in globals(), __import__('machine').mem32[0x4005800C])") == (False, 1234)
    assert wire.values("pin") == [1]


def test_a_hard_reset_releases_the_pins(pico, probe):
    wire = probe(en=2)
    pico.start("Pin(2, Pin.OUT, value=1); machine.reset()")
    pico.advance(50)
    assert wire.values("pin") == [1, 0]
    assert pico.eval("'Pin' in globals()") is False


def test_a_pico_that_is_served_or_closed_refuses_calls(pico):
    with pico.serve(), pytest.raises(RuntimeError, match="being served"):
        pico.advance(1)
    pico.close()
    with pytest.raises(RuntimeError, match="closed"):
        pico.exec("1")
