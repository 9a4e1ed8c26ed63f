"""`aatled bringup` on models that take either reading of each open point."""

import io
import json
from pathlib import Path

import pytest
from cli_boards import aat2400, aat2860, currents, wire

from aatbench._cli._console import Console
from aatbench.board import read_board

EN = {"en": 21}
BLIND = {"en": 21, "sdo": None}


@pytest.fixture
def bringup(run, monkeypatch):
    """Types the answer whose key is in the question, or else Enter, which takes what the model shows."""
    ask = Console.ask

    def bringup(status=0, **answers):
        def answering(console, prompt, *rest, **keywords):
            answer = next((answers[key] for key in answers if key in prompt), "")
            monkeypatch.setattr("sys.stdin", io.StringIO(f"{answer() if callable(answer) else answer}\n"))
            return ask(console, prompt, *rest, **keywords)

        with monkeypatch.context() as patch:
            patch.setattr(Console, "ask", answering)
            record = json.loads(run("bringup --sim --json", status).stdout)
        checks = {
            each["check"]: f"{each['verdict']}: {each['detail']}"
            for each in record["chips"]["chip"]["checks"]
        }
        return checks, {each["option"]: each["value"] for each in record["options"]}

    return bringup


STEP = {"burst_step": 2}
TIED = {"parallel": {"main": 2}}
READINGS = [
    (wire("AAT3104-2", **TIED), {}, "burst sets or adds", "settled: a burst sets", {}),
    (wire("AAT3104-2", **TIED), {}, "code 29", "settled: 6 mA, as in the table of codes", {}),
    (wire("AAT3104-2", **TIED), {"electrical_table": True}, "code 29", "settled: 4 mA, as in the elec", {}),
    (wire("AAT2803", **TIED), {}, "main", "passed: lit at 6.2 mA", {}),
    (aat2860(**TIED), {}, "table of currents", "settled: 4 mA, as in Table 4", {}),
    (aat2860(**TIED), {"electrical_table": True}, "table of currents", "failed: 6 mA, as in the elec", {}),
    (wire("AAT3104-1"), {}, "burst sets or adds", "settled: a burst sets", {}),
    (
        wire("AAT3104-1"),
        {"additive": True},
        "burst sets or adds",
        "settled: a burst adds",
        {"shutdown_first": True},
    ),
    (
        wire("AAT3104-2"),
        {"additive": True},
        "burst sets or adds",
        "settled: a burst adds",
        {"shutdown_first": True},
    ),
    (wire("AAT3104-2"), {}, "code 29", "settled: 3 mA, as in the table of codes", {}),
    (wire("AAT3104-2"), {"electrical_table": True}, "code 29", "settled: 2 mA, as in the electrical", {}),
    (wire("AAT3131"), {}, "pin of D4", "settled: pin 7", {}),
    (wire("AAT3131"), {"d4_pin": 5}, "pin of D4", "failed: not pin 7", {}),
    (aat2860(), {}, "address", "settled: it acknowledges at 0x60", {}),
    (aat2860(), {"address": 0x63}, "address", "settled: it acknowledges at 0x63", {"address": "0x63"}),
    (aat2860(), {}, "table of currents", "settled: 2 mA, as in Table 4", {}),
    (aat2860(), {"electrical_table": True}, "table of currents", "failed: 3 mA, as in the electrical", {}),
    (aat2860(), {"wake_ms": 1}, "wake time", "settled", {}),
    (aat2860(), {"wake_ms": 8}, "search", "failed: the driver's 1.5 ms", {"led_sel": None, "ldo_sel": None}),
    (aat2860(ldo_sel=None), {"wake_ms": 8}, "wake time", "failed: the driver's 1.5 ms", {"led_sel": None}),
    (aat2400(), {}, "burst step", "settled: a burst steps the address by 2", STEP),
    (
        aat2400(),
        {"burst_step": 1},
        "burst step",
        "settled: a burst steps the address by 1",
        {"burst_step": 1},
    ),
]
SLOW_READINGS = [
    (aat2400(), {"address": 9}, "search", "settled: its straps give address 9", {"address": 9} | STEP),
    (aat2400(), {"rset_ohms": (10200, None)}, "search", "failed: only the AAT2400 answers", {}),
    (aat2400(), {}, "DOT is linear", "it is linear", STEP),
    (aat2400(), {"dot_exponent": 0.8}, "DOT is linear", "failed: DOT 63 gives 19.6", STEP),
    (aat2400(), {"dot_exponent": 2}, "DOT is linear", "it is not linear", STEP),
    (aat2400(), {}, "GS changes at once", "settled: a torn value can show", STEP),
    (aat2400(), {"double_buffered": True}, "GS changes at once", "settled: no torn value", STEP),
    (aat2400(EN), {}, "VCC with EN low", "settled: it stays up", STEP),
    (aat2400(EN), {"vcc_follows_en": True}, "VCC with EN low", "failed: it drops", {"en": None} | STEP),
    (aat2400(EN), {"wake_ms": 4}, "wake time", "settled", STEP),
    (aat2400(EN), {"wake_ms": 30}, "search", "failed: it needs longer", {"en": None}),
    (aat2400(BLIND), {}, "wake time", "settled", {}),
    (aat2400(BLIND), {"wake_ms": 30}, "wake time", "failed: it needs longer", {"en": None}),
]


@pytest.mark.parametrize(
    ("board", "reading", "check", "finding", "options"),
    READINGS + [pytest.param(*each, marks=pytest.mark.slow) for each in SLOW_READINGS],
)
def test_each_reading_of_each_open_point(bringup, wired, board, reading, check, finding, options):
    bench = wired(board, **reading)
    checks, found = bringup(status=int(finding.startswith("failed")))
    assert finding in checks[check]
    assert found == options
    assert (currents(bench), bench.broken_rules()) == ({}, [])
    assert [name for name in bench.pico.files if "trial" in name] == []


def test_a_burst_step_that_the_file_gets_wrong_is_measured(bringup, wired):
    wired(aat2400({"burst_step": 2}), burst_step=1)
    assert bringup()[1] == {"burst_step": 1}


def test_options_are_written_only_if_agreed_and_then_cure_the_chip(bringup, wired, aatled):
    text = '{"version": 1, "note": "mine",\n "chips": {"chip": {"part": "AAT3104-2", "en_set": "GP2"}}}'
    wired(text, additive=True)
    bringup()
    assert Path("board.json").read_text() == text
    bringup(Write="y")
    assert Path("board.json.bak1").read_text() == text
    assert Path("board.json").read_text() == text.replace('"GP2"', '"GP2", "shutdown_first": true')
    report = Path("bringup-2.md").read_text()
    for line in (
        "| MicroPython | 1.25.0 |",
        "| Has it stayed as bright as it began? | no |",
        "| burst sets or adds | settled | a burst adds",
        '| chip | `"shutdown_first": true` |',
        "the fake Pico",
        "board.json.bak1",
    ):
        assert line in report

    bench = wired(Path("board.json").read_text(), additive=True)
    aatled("set chip.main 20")
    aatled("set chip.main 10")
    assert currents(bench) == {"main": 10}


@pytest.mark.parametrize(
    "board",
    [
        wire("AAT3104-2", limit_ma={"main": 2}),
        wire("AAT2803", limit_ma={"main": 1, "sub": 0.5}),
        aat2860(split=True, limit_ma={"main": 2, "sub": 0, "torch": 39, "flash": 39}),
        aat2400(peak_ma=20, limit_ma={"cs1": 3, "cs2": 0.2}),
    ],
)
def test_no_answer_takes_it_past_a_limit(bringup, wired, board):
    bench = wired(board)
    bringup(Light="y", Fire="y")
    assert bench.model("chip").changes
    for output, limit in board["chips"]["chip"]["limit_ma"].items():
        assert bench.peak_ma(f"chip.{output}") <= limit


def test_raw_bursts_keep_to_the_limit_of_an_led_on_tied_outputs(bringup, wired):
    bench = wired(wire("AAT3104-2", limit_ma={"main": 20}, **TIED))
    assert "it takes 32 mA, above the limit" in bringup(Light="y")[0]["burst sets or adds"]
    assert 2 * bench.model("chip").peak_ma("main") <= 20


def test_the_flash_and_the_torch_wait_for_a_yes(bringup, wired):
    bench = wired(aat2860(flash_limit_ms=8))
    assert bringup()[0]["flash"] == "not checked: it was declined"
    assert bench.peak_ma("chip.flash") == bench.peak_ma("chip.torch") == 0
    assert bringup(Fire="y", torch="yes")[0]["flash"] == "passed: fired for 8 ms at 40 mA"
    assert bench.peak_ma("chip.flash") == bench.peak_ma("chip.torch") == 40


def test_dark_leds_fail_and_settle_no_open_point(bringup, wired):
    wired(wire("AAT3131"))
    checks, options = bringup(1, lit="n")
    assert checks["main"].startswith("failed")
    assert (checks["open points"], options) == ("not checked: they need LEDs that light", {})


def test_an_aat2803_has_no_open_point(bringup, wired):
    wired(wire("AAT2803"))
    checks, options = bringup()
    assert ([text for text in checks.values() if text.startswith("settled")], options) == ([], {})
    assert "open points" not in bringup(1, lit="n")[0]


def test_an_open_string_fails_whatever_the_eye_says(bringup, wired):
    wired(aat2400()).inject("chip").open(4)
    assert bringup(1, lit="y")[0]["strings"] == "failed: the chip reports that cs5 is open"


def test_an_absent_chip_is_searched_for_only_with_leave(bringup, wired):
    bench = wired(aat2860())
    bench.inject("chip").unplug()
    assert bringup(1)[0]["search"] == "failed: no address answers"
    assert bench.pico.level(6) == 0  # LED_SEL
    checks = bringup(1, free="n")[0]
    assert checks["search"] == "not checked: the search was declined"
    assert checks["start-up"].startswith("failed: no ACK at 0x60")


def test_ctrl_c_leaves_all_dark_and_a_report(bringup, wired):
    bench = wired(aat2860(), address=0x61)

    def ctrl_c():
        assert currents(bench) == {"torch": 40}
        raise KeyboardInterrupt

    bringup(130, **{"torch": "y", "Is it lit": ctrl_c})
    assert currents(bench) == {}
    assert "Stopped early" in Path("bringup-1.md").read_text()
    assert read_board("board.json").chips["chip"]["address"] == 0x60


def test_the_end_of_the_input_stops_it_but_for_the_fake_pico(run, wired):
    bench = wired(wire("AAT3131"))
    assert "Type y or n" in run("bringup", 130, typed="perhaps\ny\n").stdout
    assert (bench.peak_ma("chip.main"), currents(bench)) == (0.5, {})
    assert "0 failed" in run("bringup --sim").stdout


def test_refusals_come_before_any_light(aatled, wired):
    bench = wired(wire("AAT3131"))
    aatled("bringup lcd", fails="no chip 'lcd', only chip")
    aatled("bringup --report board.json", fails="choose another name")
    aatled("bringup --board panel.json", fails="run `aatled flash`")
    assert bench.model("chip").changes == []
