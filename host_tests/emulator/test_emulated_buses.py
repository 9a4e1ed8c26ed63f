import errno

import pytest

from aatbench.chips.model import SPIFormat

pytestmark = pytest.mark.emulated

IC_ENABLE, IC_SDA_HOLD = 0x4004406C, 0x4004407C


@pytest.fixture
def target(pico, probe):
    pico.exec("i2c = I2C(0, sda=Pin(8), scl=Pin(9), freq=400_000, timeout=1000)")
    return probe(sda=8, scl=9)


def test_i2c_bytes_take_nine_clocks_of_the_programmed_counts(pico, probe, target):
    elsewhere = probe(sda=4, scl=5)
    assert pico.eval("i2c.writeto(0x60, b'\\1\\2')") == 2
    assert target.values("i2c") == ["start", 0xC0, 1, 2, "stop"]
    (timing,) = target.seen["timing"]
    assert (timing.low_ns, timing.high_ns, timing.sda_hold_ns) == (1504, 1152, 304)
    assert target.gaps("i2c")[1:3] == pytest.approx([9e9 / timing.hz] * 2, abs=1000)
    assert elsewhere.seen["i2c"] == []


def test_sda_hold_is_written_only_while_disabled_and_a_new_object_resets_it(pico, target):
    for change in (
        f"mem32[{IC_SDA_HOLD}] = 75",
        f"mem32[{IC_ENABLE}] = 0; mem32[{IC_SDA_HOLD}] = 75; mem32[{IC_ENABLE}] = 1",
        "I2C(0, freq=400_000)",
    ):
        pico.exec(f"{change}; i2c.writeto(0x60, b'a')")
    assert [timing.sda_hold_ns for timing in target.seen["timing"]] == [304, 600, 304]


def test_an_address_nack_is_eio_and_a_data_nack_is_a_short_count(pico, target):
    with pytest.raises(OSError, match="EIO"):
        pico.exec("i2c.writeto(0x61, b'a')")
    target.answer = lambda byte: byte != 2
    assert pico.eval("i2c.writeto(0x60, b'\\1\\2\\3')") == 1
    assert target.values("i2c") == ["start", 0xC2, "stop", "start", 0xC0, 1, 2, "stop"]


def test_a_held_clock_is_etimedout_and_the_bus_recovers(pico, target):
    def hold(byte):
        raise TimeoutError

    target.answer = hold
    with pytest.raises(OSError, match="ETIMEDOUT") as raised:
        pico.exec("i2c.writeto(0x60, b'ab')")
    assert raised.value.errno == 110
    target.answer = lambda byte: True
    assert pico.eval("i2c.writeto(0x60, b'ab')") == 2


def test_a_read_follows_a_repeated_start(pico, target):
    assert pico.eval("i2c.readfrom_mem(0x60, 7, 2)") == b"\xff\xff"
    assert target.values("i2c")[:5] == ["start", 0xC0, 7, "start", 0xC1]
    with pytest.raises(OSError, match="EIO") as raised:
        pico.exec("i2c.readfrom(0x61, 1)")
    assert raised.value.errno == errno.EIO


def test_scan_finds_the_chip_with_the_timing_that_software_makes(pico, target):
    assert pico.eval("i2c.scan()") == [0x60]
    assert target.values("i2c")[:3] == ["start", 0x08 << 1, "stop"]
    assert all(timing.sda_hold_ns < 500 for timing in target.seen["timing"])


def test_spi_divides_48_mhz(pico, probe):
    chip = probe(sdi=11, sdo=12)
    for asked, hz in (12_000_000, 12_000_000), (15_000_000, 12_000_000), (30_000_000, 24_000_000):
        shown = pico.exec(f"spi = SPI(1, {asked}, phase=1, mosi=Pin(11), miso=Pin(12)); print(spi)")
        assert f"baudrate={hz}," in shown
        assert pico.eval("spi.read(1, 0x0F)") == b"\xf0"
        assert chip.seen["format"][-1] == SPIFormat(hz, polarity=0, phase=1)


def test_spi_by_dma_runs_at_the_speed_of_the_wire(pico, probe):
    chip = probe(sdi=19, sdo=16)
    pico.exec("data = bytearray(range(64)); SPI(0, 12_000_000).write_readinto(data, data)")
    assert chip.values("spi") == list(range(64))
    assert chip.gaps("spi") == pytest.approx([8e9 / 12e6] * 63, abs=1)
    assert pico.eval("list(data)") == [byte ^ 0xFF for byte in range(64)]


def test_spi_fifos_seen_from_viper(pico, probe):
    chip = probe(sdi=19, sdo=16)
    pico.exec("""
import micropython
spi = SPI(0, 1_000_000)
@micropython.viper
def send(n: int):
    ssp = ptr32(0x4003C000)
    at_once = 0
    while ssp[3] & 2:
        ssp[2] = at_once
        at_once += 1
    for byte in range(at_once, n):
        while not ssp[3] & 2:
            pass
        ssp[2] = byte
    while ssp[3] & 16:
        pass
    kept = []
    while ssp[3] & 4:
        kept.append(ssp[2] ^ 0xFF)
    return at_once, kept
""")
    assert pico.eval("send(20)") == (8 + 1, list(range(8)))  # One more is in the shift register.
    assert chip.values("spi") == list(range(20))
    assert chip.gaps("spi") == [8000] * 19


def test_an_unanswered_miso_reads_its_pull_or_else_noise(pico):
    pico.exec("spi = SPI(0, 1_000_000)")
    read = "Pin(16, Pin.ALT, {}, alt=Pin.ALT_SPI) and set(spi.read(16))".format
    assert pico.eval(read("Pin.PULL_DOWN")) == {0}
    assert pico.eval(read("Pin.PULL_UP")) == {0xFF}
    assert len(pico.eval(read("None"))) > 8


@pytest.mark.parametrize(
    ("change", "heard"),
    [
        ("Pin(18, Pin.OUT)", []),
        ("Pin(18, Pin.OUT); SPI(0, sck=Pin(2))", []),
        ("Pin(19, Pin.OUT, value=1)", [0xFF]),
        ("mem32[0x4003C004] = 0", []),  # SSPCR1: the block is disabled.
    ],
)
def test_a_chip_hears_spi_only_as_the_pins_are(pico, probe, change, heard):
    chip = probe(sclk=18, sdi=19)
    pico.exec(f"SPI(0, 1_000_000).write(b'a'); {change}; mem32[0x4003C008] = 0x5A")
    pico.advance(1)
    assert chip.values("spi") == [ord("a"), *heard]


def test_a_chip_hears_no_i2c_without_its_clock(pico, target):
    with pytest.raises(OSError, match="EIO"):
        pico.exec("Pin(9, Pin.IN, Pin.PULL_UP); i2c.writeto(0x60, b'a')")
    assert target.seen["i2c"] == []
