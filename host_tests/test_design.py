"""Expected values are the datasheets' own, or worked out here by another route."""

import json
import shlex

import pytest
from typer.testing import CliRunner

from aatbench import design
from aatbench._cli import make_app

APP = make_app()


def run(line):
    return CliRunner().invoke(APP, ["design", *shlex.split(line)])


def figures(line):
    return json.loads(run(line + " --json").stdout)["figures"]


def warnings(line):
    return json.loads(run(line + " --json").stdout)["warnings"]


def test_e96_is_the_series_of_iec_60063():
    decade = sorted({design.e96(ohms) for ohms in range(100, 980)})
    assert len(decade) == 96
    assert decade[:8] == [100, 102, 105, 107, 110, 113, 115, 118]
    assert decade[-8:] == [825, 845, 866, 887, 909, 931, 953, 976]
    assert (design.e96(9900), design.e96(4.7)) == (10_000, 4.75)


# Table 21. Its 12.3k, 8.76k and 6.12k are not E96 values.
@pytest.mark.parametrize(
    ("ma", "table", "e96"),
    [
        (40, 15_400, 15_400),
        (50, 12_300, 12_400),
        (60, 10_200, 10_200),
        (70, 8_760, 8_870),
        (80, 7_680, 7_680),
        (90, 6_810, 6_810),
        (100, 6_120, 6_190),
    ],
)
def test_rset_follows_the_datasheets_table(ma, table, e96):
    result = design.rset(ma=ma)
    assert result.figures["exact_ohms"] == pytest.approx(table, rel=0.004)
    assert (result.figures["rset_ohms"], result.warnings) == (e96, [])


def test_the_evaluation_boards_rset_overdrives_its_leds():
    found = figures("rset 6.04k")
    assert found["full_scale_ma"] == pytest.approx(101.7, abs=0.05)
    assert (found["lowest_ma"], found["highest_ma"]) == pytest.approx((98.2, 105.3), abs=0.05)
    outside, too_bright = warnings("rset 6.04k --led-rating 60mA")
    assert "30 to 100 mA" in outside
    assert "peak_ma to 57.9" in too_bright


def test_the_datasheets_divider_can_pass_the_rating_of_lx():
    found = figures("ovp 45V --bottom 12.1k")
    assert found["top_ohms"] == 442_000
    assert found["lowest_trip_v"] == pytest.approx(1.1 * (1 + 437.58 / 12.221))
    assert found["highest_trip_v"] == pytest.approx(1.3 * (1 + 446.42 / 11.979))
    (warning,) = warnings("ovp 45V")
    assert "absolute maximum of 45 V; a top resistor of 392k" in warning
    assert warnings("ovp 392k") == []
    assert warnings("ovp 402k") != []


def test_boost_follows_the_datasheets_formulas_at_its_rated_load():
    found = figures("boost --vin 24V --vout 40V --iout 1.6A --frequency 600kHz --theta-ja 100 --dcr 26m")
    expected = {
        "duty_percent": 40,
        "diode_off_time_a": 2.667,
        "diode_loss_w": 0.8,
        "diode_junction_c": 105,
        "inductor_peak_a": 3.467,
        "datasheet_rms_a": 2.001,
        "datasheet_loss_w": 0.1042,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("trough", "peak"), [(2, 3.6), (0, 1.6), (0, 0.5)])
def test_the_inductors_figures_match_its_sampled_waveform(trough, peak):
    rise, fall = 24 / 10e-6, 16 / 10e-6  # A/s, from 24 to 40 V
    on_s = (peak - trough) / rise
    times = [(n + 0.5) / 10_000 / 600e3 for n in range(10_000)]
    wave = [trough + rise * t if t < on_s else max(0, peak - fall * (t - on_s)) for t in times]
    amps = sum(wave) / len(wave) * 24 / 40
    square = sum(each**2 for each in wave) / len(wave)
    found = design.boost(vin=24, vout=40, amps=amps, hz=600e3, dcr_ohms=0.026).figures
    assert found["inductor_peak_a"] == pytest.approx(peak, rel=1e-3)
    assert found["inductor_rms_a"] == pytest.approx(square**0.5, rel=1e-3)
    assert found["inductor_loss_w"] == pytest.approx(square * 0.026, rel=1e-3)


@pytest.mark.parametrize(("vin", "mode", "ideal", "measured"), [(4.2, 1, 76, 73), (2.7, 2, 59, 57)])
def test_the_aat3104s_worked_efficiencies(vin, mode, ideal, measured):
    found = figures(f"pump aat3104-1 --vin {vin} --vf 3.2V --current 30mA")
    assert (found["mode"], round(found["ideal_efficiency_percent"])) == (mode, ideal)
    assert found["efficiency_percent"] == pytest.approx(measured, abs=1.1)


def test_the_aat3131s_worked_efficiency():
    found = design.pump("AAT3131", vin=3.5, vf=5).figures
    assert (found["mode"], round(found["ideal_efficiency_percent"])) == (1.5, 95)
    assert found["efficiency_percent"] == pytest.approx(93, abs=1)


@pytest.mark.parametrize(
    ("chip", "vin", "above", "below"),
    [
        ("AAT3104 --vf 3.2 --current 30", 3.58, 1, 2),
        ("AAT3104 --vf 3.2 --current 20", 3.55, 1, 2),
        ("AAT2803 --vf 3.2", 3.35, 1, 1.5),
        ("AAT2803 --vf 4.35", 3.0, 1.5, 2),
        ("AAT2860 --vf 3.2", 3.38, 1, 1.5),
        ("AAT2860-4 --vf 3.2 --flash", 3.65, 1, 1.5),
    ],
)
def test_modes_change_at_each_chips_threshold(chip, vin, above, below):
    assert [figures(f"pump {chip} --vin {vin + step}")["mode"] for step in (0.005, -0.005)] == [above, below]


@pytest.mark.parametrize(
    ("part", "flash", "leds", "ma"),
    [
        ("AAT3104-1", False, 4, 30),
        ("AAT3104-2", False, 4, 31),
        *((f"AAT2860-{n}", False, leds, 31) for n, leds in enumerate((7, 6, 6, 5, 7, 7), 1)),
        ("AAT2860IMK-2-T1", True, 1, 600),
        ("AAT2860-3", True, 1, 600),
        ("AAT2860-4", True, 2, 300),
    ],
)
def test_each_variant_has_its_own_outputs(part, flash, leds, ma):
    given = {"vin": 5, "vf": 3, "flash": flash}
    assert design.pump(part, ma=ma, **given).figures["input_ma"] == pytest.approx(leds * ma, abs=4)
    with pytest.raises(ValueError, match=f"to {ma} mA"):
        design.pump(part, ma=ma + 1, leds=1, **given)


BOOST = "boost --vin 24 --vout 40 --iout 1.6A "


@pytest.mark.parametrize(
    ("fine", "change", "text"),
    [
        ("rset 50mA --led-rating 52mA", "--tolerance 5%", "above the LEDs' 52 mA"),
        ("ovp 392k --vout 35", "--vout 37", "before the 37 V"),
        ("ovp 392k --vout 11", "--vout 10", "absolute maximum of 35 V"),
        ("ovp 30V", "--bottom 4k7", "10k to 20k"),
        (BOOST, "--ambient 50C", "diode reaches 114 C"),
        (BOOST, "--vin 16", "switch may limit at 4.5 A"),
        (BOOST, "--vin 18.5", "switch may limit at 4.5 A"),  # The lossless peak is 4.45 A.
        (BOOST, "--saturation 3.7A", "saturates at 3.7 A"),  # The lossless peak is 3.63 A.
        (BOOST, "--saturation 3.5A", "saturates at 3.5 A"),
        (BOOST, "--iout 1.7A", "1.6 A"),
        (BOOST, "--vout 41", "to 40 V"),
        (BOOST, "--vout 26", "3 V above"),
        (BOOST, "--vin 29", "10.8 to 28 V"),
        (BOOST, "--ambient -45", "-40 to 85 C"),
        ("pump AAT3104 --vin 3.5 --vf 3.2 --current 30", "--ambient 70", "above the 0.44 W"),
        ("pump AAT2803 --vin 5.5 --vf 3.2", "--vin 5.6", "2.7 to 5.5 V"),
        ("pump AAT3131 --vin 3 --vf 4.3", "--vin 3.2 --vf 4.4", "up to 4.3 V"),
    ],
)
def test_each_rating_has_its_warning(fine, change, text):
    assert warnings(fine) == []
    (warning,) = warnings(f"{fine} {change}")
    assert text in warning
    assert f"warning: {warning}" in run(f"{fine} {change}").stdout


@pytest.mark.parametrize(
    ("line", "spellings"),
    [
        ("rset {}", ["10.2k", "10k2", "10200", "10.2K", "'10.2 kΩ'", "10.2kohm", "10200R", "1.02e4"]),
        ("rset {}", ["60", "60mA", "'60 ma'", "0.06A", "60000uA", "60m"]),
        (BOOST + "--inductance {}", ["4.7uH", "4.7µH", "4.7u", "4u7", "4700nH", "4.7e-6H"]),
        (BOOST + "--dcr {}", ["26m", "26mΩ", "0.026ohm", "0R026"]),
        ("pump AAT2803 --vf 3 --vin {}", ["3.3", "3V3", "3.3v", "3300mV"]),
    ],
)
def test_values_are_read_as_engineers_type_them(line, spellings):
    first, *others = (figures(line.format(each)) for each in spellings)
    assert others == [first] * len(others)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("rset 60V", "cannot read '60V'"),
        ("rset nan", "like 60mA"),
        ("rset 10,2k", "like 10.2k"),
        ("rset 120mA", "from 30 to 100 mA, not 120"),
        ("rset 0k", "RSET must be"),
        ("rset 60 --tolerance 1", "like 1%"),
        ("ovp 1V", "trip voltage must be"),
        ("boost --vin 24 --vout 24 --iout 1A", "must be higher"),
        ("boost --vin 24 --vout 40 --iout 960", "like 1.6A"),
        (BOOST + "--inductance 0uH", "inductance must be"),
        ("pump AAT2400 --vin 3 --vf 3", "choose from AAT3104"),
        ("pump AAT2803 --vin 3 --vf 3 --flash", "only the AAT2860"),
        *((f"pump AAT2860-{n} --vin 3 --vf 3 --flash", f"-{n} has no flash") for n in (1, 5, 6)),
        ("pump AAT2860-7 --vin 3 --vf 3", "AAT2860-1 to -6"),
        ("pump AAT2803 --vin 3 --vf 3 --leds 7", "from 1 to 6, not 7"),
        ("pump AAT3131 --vin 3 --vf 3 --current 30", "to 20 mA"),
        ("pump AAT3131 --vin 2.7 --vf 4.3", "from below 3.00 V"),
    ],
)
def test_bad_input_is_one_line(line, text):
    result = run(line)
    (message,) = result.stderr.splitlines()
    assert (result.exit_code, result.stdout) == (1, "")
    assert text in message


@pytest.mark.parametrize("command", ["rset", "ovp", "boost", "pump"])
def test_the_examples_in_the_help_run(command):
    examples = [line.partition("aatled design ")[2] for line in run(command + " --help").stdout.splitlines()]
    assert [run(line).exit_code for line in examples if line] == [0, 0]
