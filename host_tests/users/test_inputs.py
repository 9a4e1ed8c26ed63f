"""What a test can do to a program from outside. The fake Pico is held to the emulated one."""

import pytest

from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico


@pytest.fixture(params=["fake", pytest.param("emulated", marks=pytest.mark.emulated)])
def pico(request):
    """With no firmware, so that it starts quickly."""
    if request.param == "fake":
        made = FakePico()
    else:
        made = EmulatedPico(image=request.getfixturevalue("emulator_image"), firmware=False)
    with made:
        made.exec("import machine, time\nfrom machine import *\nlog = []")
        yield made


class Registers:
    """An I²C sensor with a register pointer."""

    def __init__(self):
        self.memory, self.at = bytearray(range(10, 20)), 0

    def write(self, data):
        self.at = data[0]
        self.memory[self.at : self.at + len(data) - 1] = data[1:]

    def read(self):
        return self.memory[self.at :]


class Adder:
    def transfer(self, received):
        return sum(received)


def test_pins_and_analog_inputs(pico):
    pico.exec("Pin(14, Pin.IN, Pin.PULL_UP).irq(lambda pin: log.append((pin(), pin.irq().flags())))")
    levels = []
    for level in 0, 0, None, 1:
        pico.drive(14, level)
        pico.advance(1)
        levels.append(pico.level(14))
    assert (levels, pico.eval("log")) == ([0, 0, 1, 1], [(0, 4), (1, 8)])
    pico.exec("Pin(2, Pin.OUT, value=1)")
    assert (pico.level(2), pico.level(3)) == (1, 0)

    for gpio, volts in (26, 3.3), (27, 1.65), (28, 0):
        pico.adc(gpio, volts)
    assert pico.eval("[ADC(n).read_u16() for n in (26, 1, Pin(28), 26)]") == [0xFFFF, 0x8008, 0, 0xFFFF]


def test_a_users_sensors(pico):
    sensor = Registers()
    pico.circuit.attach_i2c(sensor, 0x23, sda=8, scl=9)
    pico.circuit.attach_spi(Adder(), cs=17, sck=18, mosi=19, miso=16)
    pico.exec("i2c = I2C(0, sda=8, scl=9); i2c.writeto_mem(0x23, 7, b'ab')")
    assert sensor.memory[6:] == b"\x10ab\x13"
    assert pico.eval("i2c.readfrom_mem(0x23, 8, 3), i2c.readfrom(0x23, 1)") == (b"b\x13\xff", b"b")
    assert pico.eval("i2c.scan()") == [0x23]
    with pytest.raises(OSError, match="EIO"):
        pico.exec("i2c.readfrom(0x24, 1)")

    pico.exec("spi, cs = SPI(0), Pin(17, Pin.OUT)")
    pico.exec("for level in 0, 1, 0: cs(level); log.append(spi.read(3, 5))")
    assert pico.eval("log") == [b"\x05\x0a\x0f", bytes(3), b"\x05\x0a\x0f"]


ECHO = """
import asyncio
async def echo():
    stream = asyncio.StreamReader(uart)
    stream.write((await stream.readline()).upper() + await stream.readexactly(2))
    await stream.drain()
asyncio.run(asyncio.wait_for(echo(), 1))
uart.flush()
"""


def test_a_uart(pico):
    line = pico.circuit.uarts[1]
    line.write(b"early\nand more")
    pico.exec("uart = UART(1, 115_200, timeout=2)")
    assert pico.eval("uart.readline(), uart.read(3), uart.read(), uart.read()") == (
        b"early\n",
        b"and",
        b" more",
        None,
    )

    pico.exec("uart.irq(lambda _: log.append(uart.read()), UART.IRQ_RXIDLE)")
    line.write(b"ping")
    pico.advance(10)
    assert pico.eval("log") == [b"ping"]

    pico.exec("uart.irq(None); uart.init(9600)")
    line.write(b"hello\nab")
    pico.exec(ECHO)
    pico.advance(2)
    assert line.read() == b"HELLO\nab"

    assert pico.eval("uart.write(bytes(100))") == 100
    pico.advance(50)
    assert len(line.read()) == pytest.approx(50 * 9.6 / 10, abs=3)


def test_a_uart_that_is_not_read_overruns(pico):
    pico.exec("uart = UART(0, 1_000_000, rxbuf=64)")
    pico.circuit.uarts[0].write(bytes(range(200)))
    pico.advance(3)
    assert pico.eval("uart.any(), uart.read()") == (64, bytes(range(64 + 32)))


FILES = """
import json, os
def outcome(call, *arguments):
    try:
        return call(*arguments)
    except OSError as error:
        return error.errno
log += [outcome(os.mkdir, "cfg/a"), outcome(os.mkdir, "cfg"), outcome(os.mkdir, "cfg"), os.listdir("cfg")]
with open("cfg/a", "wb") as file: json.dump([1, 2], file)
with open("cfg/a", "r+b") as file: file.seek(1); file.write(b"7")
with open("cfg/a", "a") as file: file.write(b"!")
with open("cfg/b", "wb") as file: file.write(bytes([5]))
log += [outcome(open, "cfg/a", "x"), outcome(os.rmdir, "cfg"), sorted(os.ilistdir("cfg"))]
"""


def test_files_and_folders(pico):
    pico.exec(FILES)
    listing = [("a", 0x8000, 0, 7), ("b", 0x8000, 0, 1)]
    assert pico.eval("log") == [2, None, 17, [], 17, 39, listing]
    assert dict(pico.files) == {"cfg/a": "[7, 2]!", "cfg/b": b"\x05"}


def test_resets(pico):
    def state():
        return pico.level(2), pico.eval("__import__('machine').reset_cause(), 'log' in globals()")

    light = "from machine import *; Pin(2, Pin.OUT, value=1); log = []\n"
    pico.exec(light + "dog = WDT(timeout=20)\nfor _ in range(5): time.sleep_ms(10); dog.feed()")
    assert pico.level(2) == 1
    pico.advance(21)
    assert state() == (0, (3, False))

    pico.exec(light + "with open('saved', 'w') as file: file.write('x')")
    pico.drive(5, 1)
    pico.adc(26, 3.3)
    pico.power_cycle()
    assert state() == (0, (1, False))
    pico.exec(light)
    assert pico.eval("open('saved').read(), Pin(5, Pin.IN)(), ADC(26).read_u16()") == ("x", 1, 0xFFFF)

    pico.exec("try: reset()\nfinally: open('late', 'w').close()")
    pico.advance(50)
    assert state() == (0, (3, False))
    assert dict(pico.files) == {"saved": "x"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pico: pico.drive(30, 1), "from 0 to 29"),
        (lambda pico: pico.drive(1, 2), "0, 1 or None"),
        (lambda pico: pico.level("GP1"), "from 0 to 29"),
        (lambda pico: pico.adc(2, 1), "GPIO 26 to 29"),
        (lambda pico: pico.adc(26, 5), "0 to 3.3 V"),
        (lambda pico: pico.adc(26, float("nan")), "0 to 3.3 V"),
        (lambda pico: pico.circuit.uarts[0].write("on"), "takes bytes"),
        (lambda pico: pico.circuit.attach_i2c(Registers(), 0xC0, sda=0, scl=1), "7 bits"),
        (lambda pico: pico.circuit.attach_i2c(Adder(), 0x10, sda=0, scl=1), r"needs write\(\) and read\(\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(FakePico())


@pytest.mark.parametrize(
    "code",
    [
        "import _thread",
        "import uctypes",
        "from machine import I2S",
        "import os; os.mount",
        "import asyncio; asyncio.start_server",
        "import machine; machine.UART(0).sendbreak()",
        "import machine; machine.UART.IRQ_BREAK",
        "import machine; machine.mem32[0x40054024]",
    ],
)
def test_what_the_fake_lacks_names_the_emulated_pico(code):
    with pytest.raises((ImportError, AttributeError, NotImplementedError), match="--aatled-pico=emulated"):
        FakePico().exec(code)
