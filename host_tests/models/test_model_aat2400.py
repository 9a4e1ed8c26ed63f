import pytest
from model_stimuli import MS, SPI, SPI_AT_THE_LIMIT, US

from aatbench.chips import AAT2400, Command

RSET_60_MA = 10_240


def pair(rset_ohms=RSET_60_MA, vsync_hz=125, **options):
    """VSYNC rises at every 8 ms."""
    return SPI(AAT2400(rset_ohms, vsync_hz=vsync_hz, **options))


@pytest.fixture
def bus():
    return pair()


def fault_pin(bus):
    return bus.model.drives(bus.now, "fault")


def test_reset_values(bus):
    assert bus.model.registers == (
        dict.fromkeys(range(0x00, 0x20, 2), 0x7F)
        | dict.fromkeys([*range(0x40, 0xC4, 2), *range(0xE0, 0xEC, 2), 0xFE], 0x00)
        | dict.fromkeys(range(0x42, 0x80, 4), 0x04)
        | dict.fromkeys([0xF0, 0xF2, 0xF4, 0xF6], 0xAA)
    )


@pytest.mark.parametrize(
    ("ma", "ohms"),
    [
        (40, 15_400),
        (50, 12_300),
        (60, 10_200),
        (70, 8_760),
        (80, 7_680),
        (90, 6_810),
        (100, 6_120),
        (101.7, 6_040),
    ],
)
def test_rset_table(ma, ohms):
    assert pair(ohms).light(0).model.sink_ma(0) == pytest.approx(ma, rel=0.005)


@pytest.mark.parametrize("channel", range(16))
def test_each_channel_has_its_own_registers_and_its_dies_rset(channel):
    bus = pair((RSET_60_MA, 20_480)).light(channel, dot=51, gray=0x200)
    sink_ma = 12 if channel < 8 else 6
    assert [(change.output, change.ma) for change in bus.model.changes] == [(f"cs{channel + 1}", sink_ma / 8)]
    assert [bus.model.sink_ma(n) for n in range(16)] == [sink_ma * (n == channel) for n in range(16)]
    assert bus.broken == []


@pytest.mark.parametrize(
    ("address", "first"), list(enumerate(bytes.fromhex("A0A2A4A6A8AAACAEB0B2B4B6B8BABCBE")))
)
def test_address_table(address, first):
    bus = pair(address=address)
    bus.send(first, 0x00, 0x12)
    assert {byte: bus.send(byte, 0x00, 0x12) for byte in range(256)} == (
        {byte: [None] * 3 for byte in range(256)} | {first + 1: [None, None, 0x12]}
    )


@pytest.mark.parametrize(
    ("step", "dots", "read"), [(2, [1, 2, 3], [1, 2, 3]), (1, [1, 3, 0x7F], [1, 0xFF, 3])]
)
def test_burst_step(step, dots, read):
    bus = pair(burst_step=step).write(0x00, 1, 2, 3)
    assert [bus.read(register) for register in (0, 2, 4)] == dots
    assert bus.send(0xA1, 0x00, 0, 0, 0)[2:] == read
    assert bus.broken == []


def test_a_burst_ends_with_the_address_space(bus):
    assert bus.send(0xA1, 0xFE, 0, 0)[2:] == [0x00, None]


@pytest.mark.parametrize(("options", "msb", "otmp"), [({}, 0xF5, 0xFC), ({"unused_bits": 0}, 0x05, 0x04)])
def test_unused_bits_are_not_stored(options, msb, otmp):
    bus = pair(**options).write(0x42, 0xA5).write(0xE8, 0xFF)
    assert (bus.read(0x42), bus.read(0xE8)) == (msb, otmp)


@pytest.mark.parametrize(("rsets", "lit"), [((RSET_60_MA, None), (30, 0)), ((None, RSET_60_MA), (0, 30))])
def test_either_chip_alone(rsets, lit):
    bus = pair(rsets).light(7).light(8)
    assert bus.ma("cs8", "cs9") == lit
    for registers in (
        (0x0E, 0x10),
        (0x5E, 0x60),
        (0x9E, 0xA0),
        (0xC0, 0xC2),
        (0xE2, 0xE4),
        (0xE8, 0xEA),
        (0xF2, 0xF4),
    ):
        assert [bus.read(register) is not None for register in registers] == [ma > 0 for ma in lit]


def test_a_torn_value_shows_but_is_judged_only_when_csb_rises(bus):
    bus.light(0, gray=0x0FF).write(0x40, 0x01, 0x01)
    assert bus.history("cs1") == [60 * gray / 4096 for gray in (0x0FF, 0x001, 0x101)]
    assert bus.broken == []
    bus.write(0x42, 0x00)
    assert [(found.rule, found.detail) for found in bus.model.violations] == [("gray_range", "cs1")]


def test_the_highest_sink_current_is_kept_even_at_zero_gray(bus):
    bus.write(0x00, 255).light(1, dot=102, gray=0).write(0x02, 51).write(0xC0, 0)
    assert (bus.model.peak_sink_ma(), bus.model.peak_sink_ma(1), bus.model.peak_sink_ma(0)) == (24, 24, 0)


def test_bytes_are_ignored_while_csb_is_high(bus):
    assert [bus.model.spi_byte(0, byte, SPI_AT_THE_LIMIT) for byte in (0xA1, 0x00, 0)] == [None] * 3


def test_transfers_are_labelled(bus):
    bus.write(0x42, 0x0C).write(0x00, 1, 2).read(0xF0)
    assert bus.model.commands[0] == Command(0, 3 * US, "GS1 MSB = 0Ch")
    assert bus.labels[1:] == ["DOT1, 2 bytes", "read MASK1 = AAh"]


@pytest.mark.parametrize(
    ("gray", "delay", "ma"), [(500, 0, 15), (500, 1999, 15), (3000, 0, 60), (500, 2000, 0)]
)
def test_external_gsclk_sets_the_on_time(gray, delay, ma):
    assert pair(gsclk_hz=250_000).light(0, gray=gray, delay=delay).ma("cs1") == (ma,)


def test_the_picos_clocks_are_measured():
    bus = pair(vsync_hz=None).light(0, gray=1024).wave("vsync", 5 * MS, 2)
    bus.model.clock(bus.now, "gsclk", 409_600)
    bus.wave("vsync", 8 * MS, 2).model.clock(bus.now, "gsclk", 0)
    assert bus.history("cs1") == [15, 30, 18.75, 15]
    assert bus.broken == []


def test_vsync_may_pause_or_stray_while_every_sink_is_off():
    bus = pair(vsync_hz=None).wave("vsync", MS, 3).wait(100 * MS).wave("vsync", 25 * MS, 1)
    assert bus.light(0).wave("vsync", 8 * MS, 3).write(0xC0, 0).wait(100 * MS).broken == []


def test_only_an_outside_vsync_is_offered_to_the_pico(bus):
    assert [bus.model.drives(t, "vsync") for t in (0, 4 * MS - 1, 4 * MS, 8 * MS)] == [1, 1, 0, 1]
    assert pair(vsync_hz=None).model.drives(0, "vsync") is None


@pytest.mark.parametrize(
    ("channel", "register", "shift"),
    [(n, (0xE0, 0xE2, 0xE4, 0xE6)[n // 4], (0, 2, 4, 6)[n % 4]) for n in range(16)],
)
def test_fault_and_mask_tables(channel, register, shift):
    bus = pair().light(channel).wait(2 * MS)
    for inject, codes in (bus.model.inject.open, [1, 0, 1, 0]), (bus.model.inject.short, [2, 2, 0, 0]):
        inject(channel)
        for mask, code in enumerate(codes):
            bus.write(register + 0x10, mask << shift)
            assert (bus.read(register), fault_pin(bus)) == (code << shift, 0 if code else None)


def test_an_open_string_is_dark_until_healed(bus):
    bus.light(0).model.inject.open(0)
    bus.model.inject.heal(0)
    assert (bus.history("cs1"), bus.read(0xE0)) == ([30, 0, 30], 0)


@pytest.mark.parametrize(("options", "code"), [({"gray": 6}, 1), ({"gray": 5}, 0), ({"dot": 0}, 0)])
def test_an_open_needs_current_for_over_10_us(bus, options, code):
    bus.model.inject.open(0)
    assert bus.read(0xE0) == 0
    assert bus.light(0, **options).read(0xE0) == code


def test_a_short_shows_from_1_ms_into_conduction_until_its_end(bus):
    bus.model.inject.short(0)
    bus.write(0xF0, 0).light(0, gray=2048, delay=3072)  # conducts from 6 ms to 2 ms into the next period
    seen = {
        us: fault_pin(bus.wait(us * US - bus.now)) == 0 for us in (900, 1100, 2001, 6999, 7001, 9999, 10_001)
    }
    assert [us for us in seen if seen[us]] == [1100, 7001, 9999]


def test_a_healthy_string_reads_as_shorted_for_the_first_ms_of_each_on_time(bus):
    bus.write(0xF0, 0).light(0, gray=2048, delay=3072)  # conducts from 6 ms to 2 ms into the next period
    times_us = 900, 1100, 2100, 5900, 6100, 6900, 7100, 9900, 14_100
    seen = {us: (fault_pin(bus.wait(us * US - bus.now)), bus.read(0xE0)) for us in times_us}
    assert seen == dict.fromkeys(times_us, (None, 0)) | dict.fromkeys([900, 6100, 6900, 14_100], (0, 0b10))


@pytest.mark.parametrize(("mask", "code"), [(0b00, 0b10), (0b01, 0b10), (0b10, 0), (0b11, 0)])
def test_the_mask_hides_a_short_flag_that_is_not_yet_valid(bus, mask, code):
    assert bus.write(0xF0, mask).light(0).wait(100 * US).read(0xE0) == code


def test_an_open_string_never_reads_as_shorted(bus):
    bus.model.inject.open(0)
    assert bus.write(0xF0, 0b01).light(0).wait(100 * US).read(0xE0) == 0


@pytest.mark.parametrize(("die", "register"), [(0, 0xE8), (1, 0xEA)])
def test_temperature_codes_with_hysteresis(bus, die, register):
    codes = []
    for celsius in 119, 120, 105, 104, 139, 140, 125, 124, 104:
        bus.model.inject.temperature(celsius, die)
        codes.append(bus.read(register) & 0b11)
    assert codes == [0, 1, 1, 0, 1, 3, 3, 1, 0]


def test_the_warning_can_be_kept_off_the_fault_pin(bus):
    bus.model.inject.temperature(130)
    assert fault_pin(bus) == 0
    assert fault_pin(bus.write(0xE8, 0b100)) is None
    bus.model.inject.temperature(140)
    assert fault_pin(bus) == 0


@pytest.mark.parametrize(("die", "while_hot", "after"), [(0, (0, 0), (0, 6)), (1, (6, 0), (6, 0))])
def test_overheating_clears_ctl_and_spoils_the_dies_registers(bus, die, while_hot, after):
    bus.light(0, dot=51).light(8, dot=51).model.inject.temperature(140, die)
    assert bus.write(0xC0 + 2 * die, 1).ma("cs1", "cs9") == while_hot
    bus.model.inject.temperature(25, die)
    assert bus.ma("cs1", "cs9") == after
    assert [bus.read(register) for register in (0x10 * die, 0xC0 + 2 * die, 0xFE)] == [0xFF, 0, 0]


def test_undefined_codes_can_be_forced(bus):
    bus.model.inject.undefined_fault(5)
    bus.model.inject.undefined_temperature(die=1)
    assert (bus.read(0xE2), bus.read(0xEA) & 0b11) == (0b1100, 0b10)


def test_en_low_power_loss_and_unplugging_lose_everything(bus):
    reset = bus.model.registers
    bus.light(0).set("en", 0)
    assert (bus.model.registers, bus.read(0x00)) == (reset, None)
    bus.set("en", 1, 2 * MS).light(0).model.inject.power_cycle()
    assert bus.model.registers == reset
    bus.light(0).model.inject.unplug()
    bus.model.inject.temperature(130)
    assert (bus.light(0).read(0x00), fault_pin(bus)) == (None, None)
    bus.model.inject.plug()
    assert bus.read(0x00) == 0x7F
    assert bus.history("cs1") == [30, 0] * 3


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: AAT2400((None, None)), "rset_ohms"),
        (lambda: AAT2400(0), "rset_ohms"),
        (lambda: AAT2400(10_200, address=16), "0 to 15"),
        (lambda: AAT2400(10_200, burst_step=4), "1 or 2"),
        (lambda: AAT2400(10_200).sink_ma(16), "CS16"),
        (lambda: AAT2400((10_200, None)).inject.open(8), "not fitted"),
    ],
)
def test_mistakes_name_what_is_allowed(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
