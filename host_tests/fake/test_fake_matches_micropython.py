"""The same code gives the same answers on the fake Pico and on the real runtime."""

import pytest

from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico

SETUP = """
import binascii, hashlib, io, json, machine, micropython, os, rp2, struct, time
from machine import *

_PRIVATE = const(3)
PUBLIC = const(_PRIVATE << 2)

def outcome(expression):
    try:
        return repr(eval(expression))
    except OSError as error:
        return "OSError %r %s" % (error.args, error)
    except ValueError as error:
        return "ValueError %s" % error
    except Exception as error:
        return type(error).__name__

def run(source):
    exec(source, {"rp2": rp2})

def filler(n):
    @rp2.asm_pio()
    def program():
        for _ in range(n):
            pull()
    return program

def pwm(**settings):
    p = PWM(Pin(10), **settings)
    return p.freq(), p.duty_u16(), p.duty_ns()

def pio_registers():
    @rp2.asm_pio(sideset_init=2, set_init=(2, 2), autopull=True, pull_thresh=8, out_shiftdir=1)
    def program():
        nop().side(0)
        wrap_target()
        out(x, 8)
    rp2.StateMachine(5, program, freq=300_000, sideset_base=Pin(12), set_base=Pin(13), jmp_pin=Pin(3))
    return [mem32[0x503000E0 + offset] for offset in (0, 4, 8, 12, 20)]

def parsed(*texts):
    return [outcome("json.loads(%r)" % text)[:23] for text in texts]

def signal(*args, **keywords):
    s = Signal(*args, **keywords)
    return [(step and step(), s(), s.value(), Pin(2)()) for step in (None, s.on, s.off, lambda: s(5))]

def pulses():
    still = Pin(3, Pin.IN, Pin.PULL_UP)
    PWM(Pin(6), freq=500, duty_u16=16384)
    time_pulse_us(Pin(6), 0)
    high, low = time_pulse_us(Pin(6), 1), time_pulse_us(Pin(6), 1) and time_pulse_us(Pin(6), 0)
    return round(high / 250), round(low / 250), time_pulse_us(still, 0, 100), time_pulse_us(still, 1, 100)

def digest():
    state = hashlib.sha256("a")
    state.update("b")
    return state.digest()

def extended(name, source):
    if "lib" not in os.listdir():
        os.mkdir("lib")
    with open("lib/%s.py" % name, "w") as file:
        file.write(source + "\\nMINE = 1")
    return __import__(name)

WITHOUT_A_PATH = "import sys\\nkept, sys.path = sys.path, ()\\nfrom heapq import *\\nsys.path = kept"

@micropython.viper
def load(buffer: ptr32) -> int:
    return buffer[0] >> 4
"""

EXPRESSIONS = [
    "Pin(2)",
    "Pin('LED', Pin.OUT)",
    "Pin(2, Pin.IN, Pin.PULL_UP)",
    "Pin(2, Pin.OPEN_DRAIN)",
    "Pin(2, Pin.ALT, alt=Pin.ALT_PIO1)",
    "Pin(30)",
    "Pin('GP99')",
    "setattr(Pin(2), 'owner', 1)",
    "I2C(0), Pin(4), mem32[0x4004401C], mem32[0x40044020]",
    "I2C(1, 100_000)",
    "I2C(0, scl=Pin(3))",
    "I2C(0).writeto(0x61, b'a')",
    "SoftI2C(Pin(1), Pin(0), freq=100_000)",
    "SPI(0), Pin(16)",
    "[repr(SPI(1, hz, miso=None)) for hz in (30_000, 15_000_000, 30_000_000)]",
    "SoftSPI(300_000, sck=20, mosi=21, miso=22)",
    "PWM(Pin(9))",
    "pwm(freq=60, duty_ns=100_000)",
    "pwm(freq=245_760, duty_u16=32768)",
    "pwm(freq=7)",
    "Timer(mode=Timer.ONE_SHOT, period=60_000, callback=id)",
    "pio_registers(), Pin(12)",
    "rp2.StateMachine(0, filler(1), freq=1000)",
    "rp2.PIO(0).add_program(filler(32))",
    "rp2.StateMachine(8)",
    "ADC(26), ADC(Pin(28)), ADC(ADC.CORE_TEMP), ADC(4).read_u16(), Pin(26)",
    "ADC(5)",
    "UART(0), UART(1, 9600, 7, 1, 2, tx=Pin(8), rx=Pin(9), timeout=5, rxbuf=64), Pin(8)",
    "UART(0, tx=Pin(4))",
    "UART(0, speed=1)",
    "UART(2)",
    "UART(0).read(), UART(0).readline(), UART(0).read(0), UART(0).any(), UART(0).write('abc')",
    "WDT(1)",
    "WDT(timeout=8389)",
    "reset_cause(), PWRON_RESET, WDT_RESET, len(unique_id())",
    "load(b'\\xff' * 4)",
    "time.ticks_add(0, -1), time.ticks_diff(0, 1 << 29)",
    "time.ticks_add(0, 1 << 29)",
    "time.sleep_ms(1.5)",
    "micropython.viper",
    "PUBLIC, '_PRIVATE' in globals()",
    "run('W = 0\\n@rp2.asm_pio()\\ndef p(): word(W)')",
    "run('import typing')",
    r"""parsed('{0: "a",}', ',[1 2:3,,]', '[1}', '[[1', '{"a"}', '{[]: 1}', b'{null 1}')""",
    r"""parsed('', ']', '1,', '[1] ', '[1]]', 'NaN', 'nul', '"a', '007', '1.', '-2e1', '1\0x', "'a'")""",
    r"""parsed(r'"\u0041\n\q\\"', '"a\tb"', '[truefalse]'), json.load(io.StringIO('[1,]'))""",
    "SPI(1).write('hi'), SPI(1).write_readinto('µ', bytearray(2))",
    "bitstream(Pin(2), 0, (400, 850, 800, 450), 'a')",
    "I2C(0).writeto(0x61, 'a')",
    "I2C(0).writevto(0x61, ('a', b'b'))",
    "I2C(0).writeto_mem(0x61, 1, 'a')",
    "SPI(1).readinto('ab')",
    "binascii.hexlify('µ', ':'), binascii.b2a_base64('a', newline=False), binascii.crc32('a'), digest()",
    "struct.unpack('<H', 'ab'), struct.pack('2s', 'ab'), io.BytesIO('a').read(), io.BytesIO(9).write('µ')",
    "load('abcd')",
    "signal(Pin(2, Pin.OUT, value=0)), signal(Pin(2), invert=True), signal(2, Pin.OUT, value=1, invert=1)",
    "pulses()",
    "dir(extended('time', 'from utime import *')).count('ticks_ms'), __import__('time').MINE",
    "extended('heapq', WITHOUT_A_PATH).heappop([3]), __import__('heapq').MINE",
]


@pytest.mark.emulated
def test_same_answers(emulator_image):
    answers = []
    for pico in (FakePico(), EmulatedPico(image=emulator_image, firmware=False)):
        with pico:
            pico.exec(SETUP)
            answers.append({code: pico.eval(f"outcome({code!r})") for code in EXPRESSIONS})
    assert answers[0] == answers[1]
