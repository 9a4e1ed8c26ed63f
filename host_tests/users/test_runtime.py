"""What real programs ask of the runtime. Each scenario runs on the fake Pico and on MicroPython."""

import json
import socket
from itertools import pairwise

import pytest

from aatbench.bench import Bench
from aatbench.emulated import EmulatedBench, EmulatedPico
from aatbench.fake import FakePico

KINDS = ["fake", pytest.param("emulated", marks=[pytest.mark.emulated, pytest.mark.slow])]
NEW_YEAR_2021 = 1_609_459_200


@pytest.fixture(scope="module", params=KINDS)
def shared(request):
    if request.param == "fake":
        return FakePico()
    return EmulatedPico(image=request.getfixturevalue("emulator_image"), firmware=False)


@pytest.fixture
def pico(shared):
    """One boot serves every test. No test imports `machine` or `rp2`, since they are ready-made."""
    shared.soft_reset()
    shared.exec("import gc, json, os, select, struct, sys, time\nPin = machine.Pin\nlog = []")
    return shared


def test_the_date_starts_in_2021_and_outlives_only_a_soft_reset(pico):
    assert NEW_YEAR_2021 <= pico.eval("time.time()") < NEW_YEAR_2021 + 60
    pico.exec("machine.RTC().datetime((2024, 2, 29, 0, 23, 59, 59, 0))")
    assert pico.eval("machine.RTC().datetime()") == (2024, 2, 29, 3, 23, 59, 59, 0)
    pico.soft_reset()
    pico.advance(1000)
    pico.exec("import time")
    assert pico.eval("time.localtime()") == (2024, 3, 1, 0, 0, 0, 4, 61)
    assert (
        pico.eval("time.time_ns() // 10**9, time.mktime((2023, 14, 30, 0, 0, 0, 0, 0))") == (1709251200,) * 2
    )
    assert pico.eval("time.gmtime(86400)") == (1970, 1, 2, 0, 0, 0, 4, 2)
    pico.power_cycle()
    assert pico.eval("__import__('time').time()") == NEW_YEAR_2021


def test_a_file_is_stored_when_it_is_closed_collected_or_reset(pico):
    pico.exec("""
def save(text):
    open('f', 'w').write(text)
def look():
    log.append(open('f').read())
def scrub(depth):  # MicroPython's collector would find the file in what is left on the stack.
    return depth and [scrub(depth - 1)]
save('one'); look()
scrub(9); gc.collect(); look()
kept = open('f', 'w'); log.append(kept.write('twö')); gc.collect(); look()
""")
    assert pico.eval("log") == ["", "one", 4, "one"]
    pico.soft_reset()
    assert pico.eval("open('f').read()") == "twö"
    pico.exec("kept = open('f', 'w'); kept.write('lost')")
    pico.power_cycle()
    assert pico.eval("open('f').read()") == "twö"


def test_a_negative_duty_wraps(pico):
    pico.exec("""
pwm = machine.PWM(Pin(6), freq=5000)
for set_duty, duty in (pwm.duty_u16, -1), (pwm.duty_u16, -100), (pwm.duty_ns, -1), (pwm.duty_ns, -100):
    pwm.duty_u16(30000)
    set_duty(duty)
    log.append(pwm.duty_u16())
""")
    assert pico.eval("log") == [0, 171_699, 0, 65_535]
    with pytest.raises(ValueError, match="freq too small"):
        pico.exec("pwm.freq(0)")


def test_data_is_written_as_on_a_pico(pico):
    assert pico.eval("struct.pack('lL', -2, 1)") == b"\xfe\xff\xff\xff\x01\0\0\0"
    assert pico.eval("json.dumps('µA').encode()") == '"µA"'.encode()
    assert pico.exec("sys.stdout.write(b'a'); sys.stdout.buffer.write('b')") == "ab"
    assert pico.eval("os.mkdir('d') or os.remove('d') or 'd' not in os.listdir()")
    assert not pico.eval("hasattr(sys.stdout, 'flush')")


def test_neopixels_get_green_first(pico):
    pico.exec("""
from neopixel import NeoPixel
strip = NeoPixel(Pin(22), 2)
strip.fill((1, 2, 3))
strip[-1] = 0x180, -1, 0
strip.write()
""")
    assert pico.eval("len(strip), strip[1]") == (2, (0x80, 0xFF, 0))
    times = [t_ns for t_ns, _ in pico.circuit.edges[22]]
    highs = [end - start for start, end in pairwise(times)][::2]
    bits = f"{0x020103_FF8000:048b}"
    assert highs == [
        pytest.approx(800 if bit == "1" else 400, abs=150) for bit in bits
    ]  # the WS2812B's margin


def test_a_state_machine_interrupts_and_goes_on_once_that_is_taken(pico):
    pico.exec("""
@rp2.asm_pio()
def program():
    pull()
    irq(block, rel(0))
sm = rp2.StateMachine(5, program, freq=10_000)
sm.irq(log.append)
sm.active(1)
for _ in range(3):
    sm.put(0)
""")
    pico.advance(5)
    assert pico.eval("log == [sm] * 3, sm.tx_fifo()") == (True, 0)
    pico.exec("sm.irq(None); sm.put(0); sm.put(0)")
    pico.advance(5)
    assert pico.eval("len(log), sm.tx_fifo()") == (3, 1)


def test_select_waits_for_a_uart_or_its_time_out(pico):
    pico.exec("""
uart, poll = machine.UART(1, 9600), select.poll()
poll.register(uart, select.POLLIN)
poll.register(sys.stdin, select.POLLIN)
def timed(wait):
    start = time.ticks_ms()
    return wait(), time.ticks_diff(time.ticks_ms(), start)
""")
    assert pico.eval("timed(lambda: poll.poll(20))") == ([], pytest.approx(20, abs=1))
    assert pico.eval("timed(lambda: select.select([uart], [], [], 0.02))") == (
        ([], [], []),
        pytest.approx(20, abs=1),
    )
    pico.circuit.uarts[1].write(b"a")
    assert pico.eval("poll.poll() == [(uart, select.POLLIN)]")
    assert pico.eval("select.select([sys.stdin, uart], [uart], []) == ([uart], [uart], [])")
    assert pico.eval("[[events for _, events in poll.ipoll(0, 1)] for _ in range(2)]") == [[1], []]
    with pytest.raises(OSError, match="stream operation not supported"):
        pico.exec("poll.register(3)")


READS_KEYS = """
import asyncio, select, sys, time
print(repr(input("mA? ")))
print([sys.stdin.readline(), sys.stdin.readline(), ord(sys.stdin.read(1)), sys.stdin.buffer.read(1)])
while not select.select([sys.stdin], [], [], 0)[0]:
    time.sleep_ms(1)
print(asyncio.run(asyncio.StreamReader(sys.stdin).readline()))
try:
    time.sleep(60)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.parametrize("kind", KINDS)
def test_a_test_types_into_a_program(kind, tmp_path, request):
    (path := tmp_path / "board.json").write_text(json.dumps({"version": 1, "chips": {}}))
    (tmp_path / "main.py").write_text(READS_KEYS)
    bench = (
        Bench(path)
        if kind == "fake"
        else EmulatedBench(path, image=request.getfixturevalue("emulator_image"))
    )
    with bench:
        with pytest.raises(RuntimeError, match="no script runs"):
            bench.type("early")
        bench.run("main.py", ms=150)
        assert bench.pico.output == "mA? "
        for keys, printed in (
            (b"13\x7f\n", "13\b\x1b[K"),
            ("2µ\n", "2\n'12'\n"),
            (b"a\r\n\xc2\xb5\r", "['a\\n', '\\n', 181, b'\\r']\n"),
            ("go\n", "b'go\\n'\n"),
            ("\x03", "stopped\n"),
        ):
            before = bench.pico.output
            bench.type(keys)
            bench.advance(20)
            assert bench.pico.output == before + printed


THREAD = "import _thread, time; _thread.start_new_thread(print, ()); time.sleep(60)"


@pytest.mark.emulated
@pytest.mark.slow
def test_the_emulated_pico_refuses_a_thread_and_carries_on(emulator_image):
    with EmulatedPico(image=emulator_image, firmware=False) as pico:
        with pytest.raises(NotImplementedError, match="no second core"):
            pico.exec(THREAD)
        assert pico.eval("_thread.allocate_lock().acquire()")
        pico.soft_reset()
        with (
            pico.serve() as address,
            socket.create_connection(("127.0.0.1", address.split(":")[-1]), 60) as client,
        ):
            client.sendall(THREAD.encode() + b"\x04")
            lines = client.makefile("rb")
            assert b"no second core" in lines.readline()
            assert b"Traceback" in lines.readline()
