"""Every command reads a quantity in the same way."""

import json

import pytest

from aatbench._cli._quantities import AMPS, FRACTION, HZ, MA, OHMS, SECONDS, VOLTS


@pytest.mark.parametrize(
    ("quantity", "value", "texts"),
    [
        (OHMS, 10_200, ["10.2k", "10k2", "10K2", "10200", "10.2 kΩ", "10.2k\u2126", "10200R", "1.02e4"]),
        (OHMS, 0.026, ["26m", "26mohm", "0R026"]),
        (OHMS, 1_200_000, ["1.2M", "1M2"]),
        (MA, 12, ["12", "12mA", " 12.0 MA ", "12m", "0.012A", "12000UA", "12000\u00b5A", "12000\u03bcA"]),
        (AMPS, 0.96, ["960mA", ".96 A"]),
        (VOLTS, 3.3, ["3.3", "3V3", "3.3v", "3300mV"]),
        (HZ, 24e6, ["24MHz", "24M", "24Mhz", "24 MS/s", "24MSa/s", "24e6", "0.024GHz"]),
        (SECONDS, -0.0015, ["-1.5ms", "-1500us", "-1.5MS", "-1.5e-3"]),
        (FRACTION, 0.4, ["40%", "40 %"]),
    ],
)
def test_spellings(quantity, value, texts):
    assert [quantity.read(text) for text in texts] == [value] * len(texts)


@pytest.mark.parametrize(
    ("quantity", "text"),
    [
        *((OHMS, text) for text in ("", "k", "10,2k", "10k2k", "10V", "nan", "inf", "9" * 400)),
        (HZ, "24mhz"),
        (SECONDS, "5m"),
        (AMPS, "960"),
        (FRACTION, "1"),
    ],
)
def test_what_would_be_a_guess_is_refused(quantity, text):
    assert quantity.read(text) is None


@pytest.mark.parametrize(
    ("line", "plain", "other"),
    [
        ("design rset {}", "10200", "10k2"),
        ("check idle.csv --part aat2400 --slow-edges --from-reset --rset {}", "10200", "10k2"),
        ("check idle.csv --part aat2400 --slow-edges --sample-rate {}", "2500000", "2M5"),
        ("check idle.csv --part aat2803 --slow-edges --flash-load {}", "250", "250mA"),
        ("set camera.ldo_a {} --sim", "1.8V", "1V8"),
        ("fire phone {} --sim", "20", "20000us"),
        ("play walk --sim --board panel.json --fps 20Hz --seconds {}", "0.1", "100ms"),
    ],
)
def test_each_command_takes_the_others_spellings(aatled, tmp_path, line, plain, other):
    (tmp_path / "idle.csv").write_text(
        "Time [us],sclk,sdi,csb,en_set,en_fl\n0,0,0,1,0,0\n2,0,0,1,0,1\n4,0,0,1,0,0\n"
    )
    first, second = (json.loads(aatled(line.format(text) + " --json")) for text in (plain, other))
    assert first == second
