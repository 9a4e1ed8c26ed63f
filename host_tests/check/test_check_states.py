"""What a capture does and does not establish."""

from itertools import pairwise

import numpy as np
import pytest
from check_waves import I2C, MS, SPI, US, Waves, Wire, currents, listed
from hypothesis import given, settings
from hypothesis import strategies as st

import rig
from aatbench import chips
from aatbench.capture import Capture, Channel, read_capture
from aatbench.check import _edges, _report, _wire, check_capture
from aatbench.vcd import write_vcd

# The single wire.


def test_a_long_low_at_the_start_is_a_known_state():
    report = Wire().send(3).off().check("aat2803")
    assert report.initial_ma == (0, 0)
    assert report.changes == [(1504 * US, (15.9, 15.9)), (2504 * US, (0, 0))]
    assert [each.text for each in report.commands] == ["data 3", "shutdown"]


@pytest.mark.parametrize("level", [0, 1])
def test_a_burst_that_the_start_cuts_is_unknown_and_the_next_sets_an_aat3104(level):
    assert currents(Wire(level, lead=US).send(3, 5).check("aat3104-2"), "main") == [None, 27]


@pytest.mark.parametrize(
    ("part", "options", "ma"), [("aat3131", {}, 0.5), ("aat3104-1", {"additive": True}, 28)]
)
def test_a_count_is_unknown_until_a_shutdown(part, options, ma):
    report = Wire(1).send(3, 4).off().send(2).check(part, **options)
    assert currents(report, "main")[:2] == [None, 0]
    assert report.final_ma[0] == ma


@pytest.mark.parametrize(
    ("bursts", "ma"),
    [
        ((3,), (None, None)),
        ((17, 3), (None, None)),  # the scale is unknown
        ((17, 16), (None, None)),  # it may be in low-current mode
        ((17, 16, 21, 1), (0, 0)),
        ((20, 2, 18, 1), (30, None)),
        ((20, 4, 21, 12), (2, 0)),
        ((20, 2, 17, 1, 22), (None, None)),
        ((20, 2, 17, 1, 20, 5), (None, None)),
    ],
)
def test_what_settles_a_lit_aat2803(bursts, ma):
    assert Wire(1).send(*bursts).check("aat2803").final_ma == ma


def test_from_reset_trusts_the_start():
    assert currents(Wire(lead=US).send(2).check("aat3131", from_reset=True), "main") == [0.5]


def test_the_end_does_not_latch_a_burst():
    assert currents(Wire().pulses(3).wait(500 * US - 1).check("aat3104-2")) == []
    assert currents(Wire().pulses(3).wait(500 * US).check("aat3104-2")) == [(29,)]


def test_a_burst_that_breaks_a_rule_gives_no_brightness():
    assert currents(Wire().send(3, low=120 * US).send(2).check("aat3104-2"), "main") == [None, 30]


@pytest.mark.parametrize("part", ["aat3104", "aat3131", "aat2803"])
def test_ws281x_is_called_foreign(part):
    wire = Wire()
    for bit in f"{0x123456789ABCDEF0123456:096b}":
        wire.set("en_set", 1, 400 + 400 * int(bit)).off(850 - 400 * int(bit))
    report = wire.off().check(part)
    assert "cannot be" in report.foreign
    assert list(report.broken) == ["too_many_edges"]
    assert currents(report, "main") == [None, 0]


def test_the_flash_is_merged_with_the_backlight():
    report = Wire(en_fl=0).set("en_fl", 1).send(1).set("en_fl", 0, MS).check("aat2803", flash_load=100)
    assert currents(report) == [(0, 0, 100), (20, 20, 100), (20, 20, 0)]


@pytest.mark.parametrize(
    ("part", "options", "make"),
    [
        ("aat3104-2", {}, lambda: chips.AAT3104(2)),
        ("aat3131", {}, chips.AAT3131),
        ("aat2803", {"rows_count": True}, lambda: chips.AAT2803(rows_count_in_low_mode=True)),
    ],
)
@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 1, 2, 3, 4, 17, 18, 19, 20, 21]), max_size=12))
def test_lawful_bursts_do_what_they_do_to_the_model_edge_by_edge(part, options, make, bursts):
    wire, model = Wire(), make()
    for edges in bursts:
        wire.send(edges) if edges else wire.off()
    for n, t_ns in enumerate(wire.edges["en_set"]):
        model.pin(t_ns, "en_set", 1 - n % 2)
    model.advance(wire.now)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_edges, "_PIECE", 7)
        report = wire.check(part, **options)
    assert (report.commands, report.violations) == (model.commands, [])
    assert [t_ns for t_ns, _ in report.changes] == sorted({each.t_ns for each in model.changes})
    for t_ns, row in report.changes:
        assert all(row[report.outputs.index(c.output)] == c.ma for c in model.changes if c.t_ns == t_ns)


def test_long_lists_stop_with_a_count_and_a_window_reaches_the_rest(monkeypatch):
    for module in _report, _wire:
        monkeypatch.setattr(module, "MOST_ROWS", 2)
    monkeypatch.setattr(_report, "MOST_PER_RULE", 3)
    wire = Wire().send(1, 2, 3, 4).send(5, low=100).send(6)
    report = wire.check("aat3104-2")
    assert report.omitted == {"changes": 4, "commands": 4, "violations": 2}
    assert (report.final_ma, report.broken) == ((26,), {"low_too_short": 5})
    late = wire.check("aat3104-2", from_ns=3 * MS, to_ns=4 * MS)
    assert (late.initial_ma, currents(late), late.violations, late.broken) == (
        (30,),
        [(29,)],
        [],
        report.broken,
    )


# I²C.


def test_every_transfer_is_listed_even_one_that_the_end_cuts_off():
    bus = I2C().send(0xD0, 0, stop=False).send(0xD1, 0x30, nack=1).send(0x4A, 7, stop=False)
    report = bus.check("aat2860")
    assert listed(report) == [[0xD0, 0], [0xD1, 0x30], [0x4A, 7]]
    assert (report.changes, report.violations) == ([], [])
    assert "0x25, 0x68" in report.foreign


def test_a_start_that_shares_a_sample_with_the_clock_is_found():
    assert listed(I2C().write(5, 3).write(2, 0x6C, start_hold=0).check("aat2860"))[1] == [0xC0, 2, 0x6C]


@pytest.mark.parametrize(
    ("writes", "ma"),
    [
        ([(2, 0x6C)], (19, 19)),
        ([(2, 0x2C)], (19, None)),
        ([(3, 0x2C)], (None, None)),  # MEQS may be set
        ([(3, 0x2D), (2, 0x0C)], (0, 18)),
    ],
)
def test_what_settles_an_aat2860(writes, ma):
    bus = I2C()
    for write in writes:
        bus.write(*write)
    assert bus.check("aat2860").final_ma == ma


def test_a_fade_from_an_unknown_level_is_unknown_until_it_must_be_over():
    report = I2C().write(5, 0).write(2, 0x6C).wait(1100 * MS).check("aat2860")
    assert currents(report, "main") == [None, 19]
    assert report.changes[1].t_ns > 1000 * MS


def test_a_falling_led_sel_settles_the_leds_and_the_flash_is_timed():
    bus = I2C(led_sel=1, fl_lvl=0).set("led_sel", 0, MS).set("led_sel", 1, MS).write(4, 0x5B)
    report = bus.set("fl_lvl", 1, 600 * MS).check("aat2860-2")
    assert (report.initial_ma, currents(report, "flash")) == ((None, None, None, 0), [0, 400, 0])


@pytest.mark.parametrize(
    ("reg4", "torch_and_flash"), [(0xF3, (0, 0)), (0xC3, (0, None)), (0xF2, (None, 0)), (0xE1, (None, None))]
)
def test_what_reg4_has_off_is_dark_whatever_fl_lvl_does(reg4, torch_and_flash):
    report = I2C().write(4, reg4).check("aat2860-2")
    assert (report.initial_ma[2:], report.final_ma[2:]) == ((None, None), torch_and_flash)


@pytest.mark.parametrize("nack", [0, 1, 2])
def test_a_refused_write_changes_nothing(nack):
    report = I2C().write(2, 0x6C).write(2, 0x60, nack=nack).check("aat2860")
    assert currents(report) == [(19, 19)]
    assert report.commands[1].text.startswith("NACK")


def test_a_burst_unsettles_the_registers_that_it_may_reach():
    report = I2C().write(3, 0x2D).send(0xC0, 2, 0x2C, 0x20).check("aat2860")
    assert (report.final_ma, list(report.broken)) == ((None, None), ["burst_write"])


def test_a_chip_that_answers_reads_is_not_an_aat2860():
    report = I2C().write(2, 0x6C).send(0xC1, 0xFC, nack=1).check("aat2860")
    assert "cannot be an AAT2860" in report.foreign
    assert (report.changes, list(report.broken)) == ([], ["read_request"])
    refused = I2C().write(2, 0x6C).send(0xC1, nack=0).check("aat2860")
    assert (refused.foreign, refused.final_ma, list(refused.broken)) == (None, (19, 19), ["read_request"])


# SPI.


def test_a_sink_needs_dot_gs_and_ctl_unless_one_of_them_is_zero():
    report = SPI().light(first=0xA6).send(0xA6, 0x10, 0).check("aat2400", rset=6144)
    assert currents(report, "cs1") == [None, 50, 50]
    assert report.final_ma == (50, *[0] * 8, *[None] * 7)
    assert "The address is 3, from the traffic." in report.notes


def test_counts_are_judged_only_when_known():
    bus = SPI().send(0xA0, 0xC0, 1)
    assert not bus.check("aat2400").broken
    assert list(bus.check("aat2400", from_reset=True).broken) == ["delay_range"]


def test_a_captured_gsclk_sets_the_duty():
    bus = SPI(vsync=0, gsclk=0).light()
    for _ in range(2):
        bus.wave("vsync", 1, 500, 500).wait(-US).wait(100).wave("gsclk", 2560, US, US).wait(-100)
    assert bus.check("aat2400", rset=6144).final_ma[0] == pytest.approx(80, rel=0.001)


def test_an_aat2401_alone_has_the_upper_channels():
    report = SPI().light().send(0xA0, 0xC2, 0).check("aat2401")
    assert (report.outputs[0], currents(report)[-1]) == ("cs9", (0,) * 8)


def test_a_transfer_that_the_start_cuts_is_listed_but_not_played():
    report = SPI(csb=0).send(0xA0, 0xC0, 0).send(0x5A, 0xFF, bits=12, end=False).check("aat2400")
    assert listed(report) == [[0xA0, 0xC0, 0], [0x5A]]
    assert (report.changes, report.violations) == ([], [])
    assert "cannot be an AAT2400" in report.foreign


# Any family.

SIGNALS = {
    "aat2803": ["en_set", "en_fl"],
    "aat3131": ["en_set"],
    "aat2860-4": ["scl", "sda", "led_sel", "fl_lvl"],
    "aat2400": ["sclk", "sdi", "csb", "vsync", "gsclk", "en"],
}
TIMES = st.lists(st.integers(1, 60), unique=True, max_size=40)


@pytest.mark.parametrize("part", SIGNALS)
@settings(max_examples=30)
@given(st.data(), st.sampled_from([10, 1000, 100_000]), st.booleans())
def test_noise_is_reported_in_order_and_within_the_capture(part, data, tick, from_reset):
    channels = {
        name: Channel(
            data.draw(st.integers(0, 1)), (np.array(sorted(data.draw(TIMES)), np.int64) - 30) * tick
        )
        for name in SIGNALS[part]
    }
    report = check_capture(Capture(channels, -30 * tick, 30 * tick, tick), part, from_reset=from_reset)
    times = [-30 * tick, *(t_ns for t_ns, _ in report.changes), 30 * tick]
    assert times == sorted(times)


def test_signals_are_found_by_name_or_by_moving():
    bus = Waves(**{"MOSI": 0, "MISO": 0, "top.CLK": 0, "CS#": 1, "6": 0}).wait(US)
    assert bus.check("AAT2401").signals == {"sclk": "top.CLK", "sdi": "MOSI", "csb": "CS#", "sdo": "MISO"}
    assert Wire(name="D3", D0=1).send(1).check("aat3131").signals == {"en_set": "D3"}
    assert Wire(name="EN/SET", D0=1).set("D0", 0).check("aat3131").signals == {"en_set": "EN/SET"}


@pytest.mark.parametrize(
    ("part", "wire", "calls", "options"),
    [
        ("aat3104-2", rig.aat3104, ["main.set_ma(12)", "main.set_ma(25)"], {}),
        ("aat3131", rig.aat3131, ["main.set_ma(15)", "sub.set_ma(1)"], {}),
        ("aat2803", rig.aat2803, ["set_ma(main=30, sub=10)", "flash.fire(1)", "set_ma(main=1, sub=0)"], {}),
        ("aat2860-2", rig.aat2860, ["main.set_ma(19)", "torch.set_ma(80)", "flash.fire(1, ma=400)"], {}),
        ("aat2400", rig.aat2400, ["__getitem__(0).set_ma(30)", "__getitem__(9).set(0.25)"], {"rset": 10_200}),
    ],
)
def test_the_firmware_s_own_traffic_is_clean_and_gives_the_same_currents(
    fake, tmp_path, part, wire, calls, options
):
    fake.advance(1)
    model = wire(fake)
    for call in [*calls, "off()"]:
        fake.exec(f"chip.{call}; chip.wait()")
        fake.advance(10)
    write_vcd(fake.circuit, tmp_path / "own.vcd", fake.now_ns)
    report = check_capture(read_capture(tmp_path / "own.vcd"), part, from_reset=True, **options)
    assert (report.violations, report.foreign, report.outputs) == ([], None, model.outputs)
    assert model.changes
    for output in model.outputs:
        mas = [0, *currents(report, output)]
        steps = [ma for before, ma in pairwise(mas) if ma != before]
        assert steps == [change.ma for change in model.changes if change.output == output]
