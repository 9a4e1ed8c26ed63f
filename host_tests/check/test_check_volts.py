"""`aatled check` on what an oscilloscope saw."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from check_waves import I2C, MS, SPI, US, Waves, Wire
from instrument_files import scope_csv, session, volts
from typer.testing import CliRunner

from aatbench._cli import make_app
from aatbench.capture import read_capture
from aatbench.check import check_capture, output

BURST = Wire().send(20, low=2 * US, high=2 * US)  # 12 mA on an AAT3104-2


def run(path, *words):
    result = CliRunner().invoke(make_app(), ["check", str(path), "--json", *map(str, words)])
    return result.exit_code, json.loads(result.stdout) if result.stdout else result.stderr


@pytest.mark.parametrize("write", [scope_csv, session])
@pytest.mark.parametrize("supply", [1.8, 3.3, 5])
def test_the_live_channel_is_found_beside_quiet_ones(tmp_path, write, supply):
    live = volts(BURST, "en_set", 200, high=supply, noise=0.08, ringing=0.45)
    hiss = volts(BURST, "en_set", 200, high=0, noise=0.1)
    status, report = run(write(tmp_path / "a", 200, CH1=0 * live, CH2=live, CH3=hiss), "--part", "aat3104-2")
    assert (status, report["signals"], report["final_ma"]) == (0, {"en_set": "CH2"}, {"main": 12})
    assert {"low_too_high", "high_too_low"} <= set(report["passed"])


def test_a_sessions_analog_channel_is_found_beside_idle_probes(tmp_path):
    path = session(tmp_path / "a.sr", 200, Waves(D0=0, D1=1).wait(BURST.now), A0=volts(BURST, "en_set", 200))
    status, report = run(path, "--part", "aat3104-2")
    assert (status, report["signals"], report["final_ma"]) == (0, {"en_set": "A0"}, {"main": 12})


@pytest.mark.parametrize(
    ("header", "typed", "name"),
    [
        ("Label,EN,FL\nTIME,CH1,CH2", "ch1", "CH1 (EN)"),
        ("X,CH 1 (V),CH 2 (V)", "CH1", "CH 1"),
        ("Time(s),CH1V,CH2V", "CH1V", "CH1"),
    ],
)
def test_a_channel_is_found_as_it_is_typed(tmp_path, header, typed, name):
    path = tmp_path / "a.csv"
    path.write_text(header + "".join(f"\n{n}e-6,3.3,3.3" for n in range(20)))
    assert run(path, "--part", "aat3131", "--signal", f"en_set={typed}")[1]["signals"] == {"en_set": name}


def test_a_bus_in_volts(tmp_path):
    bus = I2C().write(2, 0x6C)
    path = scope_csv(tmp_path / "a.csv", 20, CH1=volts(bus, "scl", 20), CH2=volts(bus, "sda", 20))
    status, report = run(path, "--part", "aat2860", "--signal", "scl=ch1")
    assert (status, report["final_ma"]) == (0, {"main": 19, "sub": 19})


# The part, its wires, the signal in volts, and the datasheet's highest low and lowest high.
THRESHOLDS = [
    ("aat3104-2", BURST, "en_set", 0.4, 1.4),
    ("aat3131", BURST, "en_set", 0.5, 1.4),
    ("aat2803", BURST, "en_set", 0.4, 1.4),
    ("aat2803", Wire(en_fl=0).set("en_fl", 1, MS), "en_fl", 0.4, 1.4),
    ("aat2860", I2C().write(2, 0x6C), "sda", 0.4, 1.4),
    ("aat2400", SPI().light(), "csb", 0.4, 1.4),
    ("aat2401", SPI(en=0).set("en", 1, US), "en", 0.4, 2.5),
]


@pytest.mark.parametrize(("part", "waves", "signal", "most_low", "least_high"), THRESHOLDS)
def test_settled_levels_are_held_to_the_chips_thresholds(tmp_path, part, waves, signal, most_low, least_high):
    def broken(low, high):
        analog = volts(waves, signal, 100, low, high, noise=0)
        capture = read_capture(session(tmp_path / "a.sr", 100, waves, probe=analog))
        report = check_capture(capture, part, signals={signal: "probe"})
        return {(each.rule, each.measured, each.limit, each.unit, each.detail) for each in report.violations}

    assert broken(most_low, least_high) == set()
    low, high = round(most_low + 0.02, 2), round(least_high - 0.02, 2)
    assert broken(low, 3.3) == {("low_too_high", low, most_low, "V", signal)}
    assert broken(0, high) == {("high_too_low", high, least_high, "V", signal)}


@pytest.mark.parametrize("ringing", [0, 0.4])
def test_each_weak_pulse_is_one_violation_at_its_start(tmp_path, ringing):
    trace = volts(BURST, "en_set", 50, ringing=ringing)
    trace[20_120:20_160] += 0.8  # the second low
    status, report = run(scope_csv(tmp_path / "a.csv", 50, CH1=trace), "--part", "aat3104-2")
    assert (status, [(each["t_us"], each["rule"]) for each in report["violations"]]) == (
        1,
        [(1006, "low_too_high")],
    )
    assert any("despite the levels" in note for note in report["notes"])


@pytest.mark.parametrize("write", [scope_csv, session])
def test_exactly_0_and_1_volt_are_not_taken_for_logic(tmp_path, write):
    path = write(tmp_path / "a", 500, CH1=volts(BURST, "en_set", 500, high=1, noise=0))
    assert run(path, "--part", "aat3104-2")[1]["broken"] == {"high_too_low": 20}


def test_noise_alone_breaks_no_threshold(tmp_path):
    trace = volts(BURST, "en_set", 500, low=0.38, noise=0.15)
    status, report = run(scope_csv(tmp_path / "a.csv", 500, CH1=trace), "--part", "aat3104-2", "--slow-edges")
    reasons = {each["rule"]: each["reason"] for each in report["not_checked"]}
    assert (status, "within the noise" in reasons["low_too_high"]) == (0, True)


def test_a_pin_that_rests_between_the_thresholds_is_reported(tmp_path):
    status, report = run(scope_csv(tmp_path / "a.csv", 1000, CH1=np.full(1000, 1.1)), "--part", "aat3131")
    assert (status, report["broken"]) == (1, {"high_too_low": 1})


def test_the_chips_own_output_is_not_judged(tmp_path):
    bus = SPI().light()
    path = session(tmp_path / "a.sr", 20, bus, miso=np.full(bus.now // 20, 1.0))
    status, report = run(path, "--part", "aat2400")
    assert (status, report["signals"]["sdo"]) == (0, "miso")


def test_a_signal_that_is_too_small_is_pointed_out_and_a_threshold_finds_it(tmp_path):
    path = scope_csv(tmp_path / "a.csv", 500, CH1=volts(BURST, "en_set", 500, high=0.33, noise=0))
    assert "no two levels between 0.00 and 0.33 V" in " ".join(run(path, "--part", "aat3104-2")[1]["notes"])
    status, report = run(path, "--part", "aat3104-2", "--threshold", "150mV", "--slow-edges")
    assert (status, report["commands"][0]["text"], report["broken"]) == (1, "data 20", {"high_too_low": 20})


def test_a_threshold_that_is_mistyped_or_idle_is_called_that(tmp_path):
    path = BURST.vcd(tmp_path / "a.vcd")
    status, text = run(path, "--part", "aat3131", "--threshold", "half")
    assert status == 2
    assert "--threshold': 'half' is not a value such as 3.6V" in text
    assert "had no effect" in run(path, "--part", "aat3131", "--threshold", "1V2")[1]["notes"][-1]


def test_the_plot_has_the_trace_with_its_spikes_and_the_thresholds(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "_MOST_POINTS", 200)
    trace = volts(BURST, "en_set", 100)
    trace[15_000] = 4.7
    path, svg = scope_csv(tmp_path / "a.csv", 100, CH1=trace), tmp_path / "a.svg"
    assert run(path, "--part", "aat3131", "--plot", svg)[0] == 0
    drawn = {each.text for each in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")}
    assert {"0.5 V", "1.4 V", "4.7 V", "CH1 (en_set)"} <= drawn
