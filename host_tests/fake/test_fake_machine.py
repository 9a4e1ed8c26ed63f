"""The fake Pico's pins, PWM and buses, as a chip sees them."""

from itertools import pairwise

import pytest

from aatbench.chips.model import I2CTiming, Model, SPIFormat
from aatbench.fake import FakePico

MS = 1_000_000
I2C0, SPI0 = 0x4004_4000, 0x4003_C000


class Recorder(Model):
    """Answers to I²C address 0x60, returns each SPI byte plus one, and checks that time never goes back."""

    def __init__(self):
        super().__init__()
        self.now = 0
        self.bytes, self.times, self.clocks = [], [], []
        self.out = self.format = None
        self.refuse = {}

    def advance(self, t_ns):
        assert t_ns >= self.now
        self.now = t_ns

    def pin(self, t_ns, signal, level):
        self.advance(t_ns)

    def drives(self, t_ns, signal):
        return self.out(t_ns) if self.out else None

    def clock(self, t_ns, signal, hz):
        self.clocks.append(hz)

    def i2c_start(self, t_ns, timing):
        self.format, self.bytes = timing, []

    def i2c_byte(self, t_ns, byte):
        self.bytes.append(byte)
        if self.refuse.get(byte) == "stall":
            raise TimeoutError
        return self.bytes[0] == 0xC0 and byte not in self.refuse

    def i2c_stop(self, t_ns):
        self.bytes.append("stop")

    def spi_byte(self, t_ns, byte, form):
        self.format = form
        self.bytes.append(byte)
        self.times.append(t_ns)
        return byte + 1


@pytest.fixture
def pico():
    pico = FakePico()
    pico.exec("import time\nfrom machine import *")
    return pico


@pytest.fixture
def chip(pico):
    return pico.circuit.connect("chip", Recorder(), io=2, sda=4, sdi=19, sdo=16)


def levels(pico, gpio):
    return [level for _, level in pico.circuit.edges[gpio]]


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("Pin('GP2')", "Pin(GPIO2, mode=ALT, pull=PULL_DOWN, alt=31)"),
        ("Pin('LED', Pin.OUT)", "Pin(GPIO25, mode=OUT)"),
        ("Pin(2, Pin.IN, Pin.PULL_UP)", "Pin(GPIO2, mode=IN, pull=PULL_UP)"),
        ("Pin(2, Pin.OPEN_DRAIN)", "Pin(GPIO2, mode=OPEN_DRAIN)"),
        ("Pin(2, Pin.ALT, alt=Pin.ALT_PIO1)", "Pin(GPIO2, mode=ALT, alt=PIO1)"),
        ("I2C(0)", "I2C(0, freq=399361, scl=5, sda=4, timeout=50000)"),
        ("I2C(1, 100_000, scl=Pin(3), sda=2)", "I2C(1, freq=100000, scl=3, sda=2, timeout=50000)"),
        ("SoftI2C(Pin(5), Pin(4))", "SoftI2C(scl=5, sda=4, freq=500000)"),
        (
            "SPI(0, 15_000_000)",
            "SPI(0, baudrate=12000000, polarity=0, phase=0, bits=8, sck=18, mosi=19, miso=16)",
        ),
        (
            "SPI(1, 30_000_000, phase=1, miso=None)",
            "SPI(1, baudrate=24000000, polarity=0, phase=1, bits=8, sck=10, mosi=11, miso=None)",
        ),
        (
            "SoftSPI(sck=1, mosi=2, miso=3)",
            "SoftSPI(baudrate=500000, polarity=0, phase=0, firstbit=1, sck=1, mosi=2, miso=3)",
        ),
        ("PWM(Pin(19))", "<PWM slice=1 channel=1 invert=0>"),
    ],
)
def test_repr(pico, code, text):
    assert pico.eval(f"repr({code})") == text


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("Pin(30)", "invalid pin"),
        ("I2C(0, scl=Pin(3))", "bad SCL pin"),
        ("SPI(0, mosi=Pin(11))", "bad MOSI pin"),
        ("PWM(Pin(2), freq=7)", "freq too small"),
        ("Timer(0)", "Timer doesn't exist"),
    ],
)
def test_refusals(pico, code, text):
    with pytest.raises(ValueError, match=text):
        pico.exec(code)


def test_a_pin_is_one_object_that_takes_no_attributes(pico):
    assert pico.eval("Pin(2) is Pin(Pin('GP2'))")
    with pytest.raises(AttributeError):
        pico.exec("Pin(2).owner = 1")


def test_a_pin_drives_only_as_an_output_and_keeps_its_level_over_a_soft_reset(pico):
    pico.exec("Pin(2).on()")
    assert levels(pico, 2) == []
    pico.exec("Pin(2, Pin.OUT)\nPin(2).toggle()\nPin(2)(1)")
    pico.soft_reset()
    assert levels(pico, 2) == [1, 0, 1]


def test_an_input_reads_the_chip_or_else_its_pull(pico, chip):
    assert pico.eval("[Pin(2)(), Pin(2, Pin.IN, Pin.PULL_UP)()]") == [0, 1]
    chip.out = lambda t_ns: 0
    assert pico.eval("Pin(2).value()") == 0


def test_an_irq_fires_on_the_chosen_edge_until_a_soft_reset(pico, chip):
    chip.out = lambda t_ns: t_ns // MS % 2
    pico.exec("Pin(2, Pin.IN).irq(lambda pin: print(time.ticks_ms(), pin()), Pin.IRQ_FALLING)")
    pico.advance(5)
    pico.soft_reset()
    pico.advance(5)
    assert pico.output == "2 0\n4 0\n"


def test_registers_take_over_a_pin(pico):
    pico.exec("mem32[0xD0000014] = 4\nmem32[0xD0000024] = 4")
    assert levels(pico, 2) == []
    pico.exec("mem32[0x40014014] = 5\nmem32[0xD0000018] = 4")
    assert levels(pico, 2) == [1, 0]


def test_models_are_up_to_date_after_a_direct_call(pico, chip):
    pico.import_module("time").sleep_ms(3)
    assert chip.now == pico.now_ns >= 3 * MS


def test_slow_pwm_is_edges_and_a_slice_shares_its_frequency(pico, chip):
    pico.exec("a = PWM(Pin(2), freq=60, duty_ns=1_000_000)\nPWM(Pin(3), freq=100)")
    pico.advance(45)
    gaps = [(b - a) / MS for (a, _), (b, _) in pairwise(pico.circuit.edges[2][2:])]
    assert gaps == pytest.approx([1, 9] * 3 + [1], rel=1e-3)
    assert (pico.eval("a.freq()"), chip.clocks) == (100, [])


def test_fast_pwm_is_a_clock_that_follows_the_system_clock_and_the_pin(pico, chip):
    pico.exec("PWM(Pin(2), freq=250_000, duty_u16=32768)\nfreq(250_000_000)\nPin(2, Pin.OUT)")
    assert (chip.clocks, levels(pico, 2)) == ([250_000, 500_000, 0], [])


def test_a_new_duty_waits_for_the_end_of_the_period(pico):
    pico.exec("p = PWM(Pin(2), freq=100, duty_u16=32768)\np.duty_u16(0)")
    pico.advance(4)
    assert levels(pico, 2) == [1]
    pico.advance(30)
    assert levels(pico, 2) == [1, 0]


@pytest.mark.parametrize(("gpio", "edges"), [(7, 1), (16, 1), (8, 7), (28, 7)])
def test_a_soft_reset_freezes_only_half_the_slices(pico, gpio, edges):
    pico.exec(f"PWM(Pin({gpio}), freq=100, duty_u16=32768)")
    pico.soft_reset()
    pico.advance(22)
    assert len(levels(pico, gpio)) == edges


def test_i2c_has_the_sdks_timing_and_takes_that_long(pico, chip):
    assert pico.eval("I2C(0).writeto(0x60, b'ab')") == 2
    assert chip.bytes == [0xC0, 97, 98, "stop"]
    assert chip.format == I2CTiming(125e6 / 313, low_ns=1496, high_ns=1008, sda_hold_ns=304)
    assert 27 * 2504 < pico.now_ns < 100_000


def test_sda_hold_is_writable_only_while_disabled_and_is_lost_on_configuring(pico, chip):
    def hold_after(code):
        pico.exec(f"{code}\ni2c.writeto(0x60, b'a')")
        return chip.format.sda_hold_ns

    write = f"mem32[{I2C0 + 0x7C}] = 75"
    assert hold_after(f"i2c = I2C(0)\n{write}") == 304
    assert hold_after(f"mem32[{I2C0 + 0x6C}] = 0\nassert not mem32[{I2C0 + 0x9C}]\n{write}") == 600
    assert hold_after("I2C(0)") == 600
    assert hold_after("I2C(0, freq=400_000)") == 304
    assert hold_after("i2c = SoftI2C(5, 4)") == 0


def test_a_data_nack_is_a_short_count_that_writeto_mem_hides(pico, chip):
    chip.refuse[2] = "nack"
    assert pico.eval("I2C(0).writeto(0x60, bytes([1, 2, 3]))") == 1
    pico.exec("I2C(0).writeto_mem(0x60, 7, bytes([2, 3]))")
    assert chip.bytes == [0xC0, 7, 2, "stop"]


@pytest.mark.parametrize(
    ("code", "errno"),
    [
        ("I2C(0).writeto(0x61, b'a')", 5),
        ("I2C(0).writeto(0x61, b'')", 19),
        ("SoftI2C(5, 4).writeto(0x61, b'a')", 19),
        ("I2C(0).writeto(0x60, b'z')", 110),
    ],
)
def test_i2c_errors(pico, chip, code, errno):
    chip.refuse[ord("z")] = "stall"
    with pytest.raises(OSError, match=rf"\[Errno {errno}\]"):
        pico.exec(code)


def test_scan_is_bit_banged(pico, chip):
    assert pico.eval("I2C(0).scan()") == [0x60]
    assert chip.format.sda_hold_ns == 0


@pytest.mark.parametrize(
    ("bus", "form", "byte_ns"),
    [
        ("SPI(0, 15_000_000, polarity=1)", SPIFormat(12e6, polarity=1), 667),
        ("SoftSPI(300_000, sck=18, mosi=19, miso=16)", SPIFormat(250_000), 32_000),
    ],
)
def test_spi_exchanges_bytes_at_its_real_rate(pico, chip, bus, form, byte_ns):
    pico.exec(f"spi = {bus}\nspi.write(b'ab')\nanswer = bytearray(2)\nspi.write_readinto(b'cd', answer)")
    assert pico.eval("bytes(answer) + spi.read(1, 101)") == b"def"
    assert (bytes(chip.bytes), chip.format, chip.times[1] - chip.times[0]) == (b"abcde", form, byte_ns)


def test_spi_does_not_reach_a_pin_that_was_taken_from_it(pico, chip):
    pico.exec("spi = SPI(0)\nspi.write(b'a')\nPin(18, Pin.OUT)\nspi.write(b'b')")
    assert bytes(chip.bytes) == b"a"


def test_hardware_chip_select_pulses_between_bytes(pico):
    pico.exec("spi = SPI(0)\nPin(17, Pin.ALT, alt=Pin.ALT_SPI)\nspi.write(b'ab')")
    assert levels(pico, 17) == [1, 0, 1, 0, 1]


def test_writes_to_the_data_register_take_time_and_leave_their_answers_behind(pico, chip):
    pico.exec(f"""
@micropython.viper
def send(data: ptr8, n: int):
    spi = ptr32({SPI0})
    for i in range(n):
        while not spi[3] & 2:
            pass
        spi[2] = data[i]
spi = SPI(0, 100_000)
send(bytes(range(20)), 20)
""")
    assert len(chip.bytes) == 11
    pico.exec(f"while mem32[{SPI0 + 0x0C}] & 16: pass")
    assert chip.bytes == list(range(20))
    assert pico.eval("spi.read(2, 50)") == bytes([1, 2])
