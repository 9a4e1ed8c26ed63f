"""`aatled check`, as a user runs it."""

import json
from xml.etree import ElementTree

import pytest
from check_waves import I2C, SPI, US, Wire
from typer.testing import CliRunner

from aatbench._cli import make_app
from aatbench.capture import read_capture
from aatbench.check import check_capture, output


@pytest.fixture
def run(tmp_path):
    return lambda waves, *words: CliRunner().invoke(
        make_app(), ["check", waves.vcd(tmp_path / "a.vcd"), *words]
    )


def texts(svg):
    return [each.text for each in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_a_clean_capture(run):
    result = run(I2C().write(2, 0x2C), "--part", "aat2860", "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, result.stderr, report["violations"]) == (0, "", [])
    assert report["changes"] == [{"t_us": 117.0, "ma": {"main": 19.0, "sub": None}}]
    assert report["transfers"] == [{"t_us": 10.0, "bytes": [192, 2, 44]}]


@pytest.mark.parametrize("step", ["aatbench.capture.read_capture", "aatbench.check.check_capture"])
def test_running_out_of_memory_says_what_to_do(run, monkeypatch, step):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(step, fail)
    result = run(Wire().send(1), "--part", "aat3104")
    assert result.exit_code == 2
    assert "a.vcd: this computer ran out of memory: export a shorter stretch" in result.stderr


def test_a_broken_rule(run):
    wire = Wire().send(1).send(1, low=120 * US)
    result = run(wire, "--part", "AAT3104-2", "--json")
    broken = {
        "t_us": 2120.0,
        "rule": "low_too_long",
        "measured": 120.0,
        "limit": 75.0,
        "unit": "µs",
        "detail": "",
    }
    assert (result.exit_code, json.loads(result.stdout)["violations"]) == (1, [broken])
    text = run(wire, "--part", "aat3104").stdout
    for words in (
        "data 1",
        "main 31 mA",
        "low_too_long: 120 µs, limit 75",
        "main unknown",
        "Assumed the AAT3104-2",
    ):
        assert words in text


def test_the_options_reach_the_model(run):
    bus = SPI().light().send(0xA2, 0, 255).send(0xA2, 0x40, 0, 0, 4).send(0xA2, 0xC0, 1)
    result = run(
        bus, "--part", "aat2400", "--address", "1", "--rset", "6.144k", "--burst-step", "1", "--json"
    )
    assert json.loads(result.stdout)["final_ma"]["cs1"] == 25


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--part aat3131", "The channels are 'D0' (1 edges), 'D1' (1 edges)"),
        ("--part aat3131 --signal en_set=D7", "no channel is named 'D7'"),
        ("--part aat3131 --signal scl=D0", "no signal 'scl'"),
        ("--part aat3131 --signal D0", "SIGNAL=CHANNEL"),
        ("--part aat2860 --signal scl=D0 --signal sda=D0", "two signals"),
        ("--part aat2860 --signal scl=D0 --address 0xC0", "0 to 0x7F"),
        ("--part aat3104-3", "no part"),
        ("--part aat3131 --rset 10k", "does not apply"),
        ("--part aat2400 --rset 0", "above 0"),
        ("--part aat3131 --from soon", "such as 1.5ms"),
        ("--part aat3131 --from 2s", "outside the capture"),
        ("--part aat3131 --plot a.pdf", ".png or .svg"),
    ],
)
def test_what_cannot_be_checked_is_refused_in_one_line(run, words, cause):
    result = run(Wire(name="D0", D1=0).send(1).set("D1", 1, US), *words.split(), "--json")
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_a_missing_file():
    assert CliRunner().invoke(make_app(), ["check", "missing.sr", "--part", "aat3131"]).exit_code == 2


def test_the_plot_keeps_names_as_text_and_states_its_cut(run, tmp_path, monkeypatch):
    monkeypatch.setattr(output, "_MOST_EDGES", 20)
    name, svg = "<script>$x^2$&\x01信号", tmp_path / "a.svg"
    wire = Wire(1, name=name).send(1).send(1, low=120 * US).off().send(3, 16)
    result = run(wire, "--part", "aat2803", "--plot", str(svg), "--json")
    assert "The plot stops at" in json.loads(result.stdout)["notes"][-1]
    drawn = " ".join(texts(svg))
    for words in name.replace("\x01", "?"), "unknown", "data 3", "15.9", "low_too_long", "The plot stops at":
        assert words in drawn


@pytest.mark.parametrize(
    ("lows", "sample_rate", "broken"),
    [
        ([2000, 200, 2000], None, ["low_too_short"]),
        ([2000, 200, 2000], 5e6, []),  # 200 ns may then have been 399
        ([2000, 200, 2200], None, []),  # pulses one period apart betray a sampler
    ],
)
def test_round_times_are_exact_unless_they_look_sampled(tmp_path, lows, sample_rate, broken):
    rows, t_ns = ["Time [ns],en_set", "0,0", "1000000,1"], 1_002_000
    for low in lows:
        rows += [f"{t_ns},0", f"{t_ns + low},1"]
        t_ns += low + 2000
    path = tmp_path / "wire.csv"
    path.write_text("\n".join([*rows, f"{t_ns + 1_000_000},1"]))
    report = check_capture(read_capture(path, sample_rate=sample_rate), "aat3104-2")
    assert list(report.broken) == broken
    assert any("sample period of 200 ns" in note for note in report.notes) == (sample_rate is None)


def test_the_listing_does_not_repeat_an_unknown_state(run):
    lines = run(I2C().write(5, 3).write(2, 0x6C), "--part", "aat2860").stdout.splitlines()
    assert [line.split()[0] for line in lines if "main unknown" in line] == ["start"]
