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


def measured(*pairs):
    return {"measured_ma": {"main": list(pairs)}}


OTHER_TABLE = {"electrical_table": True}
STEP = {"burst_step": 2}
TIED = {"parallel": {"main": 2}}
READINGS = [
    (wire("AAT3104-2", **TIED), {}, "burst sets or adds", "settled: a burst sets", {}),
    (wire("AAT3104-2", **TIED), {}, "code 29", "settled: 6 mA, as in the table of codes", {}),
    (wire("AAT3104-2", **TIED), OTHER_TABLE, "code 29", "settled: 4 mA", measured([6, 4], [8, 8])),
    (wire("AAT2803", **TIED), {}, "main", "passed: lit at 6.2 mA", {}),
    (aat2860(**TIED), {}, "table of currents", "settled: 4 mA, as in Table 4", {}),
    (aat2860(**TIED), OTHER_TABLE, "table of currents", "failed: 6 mA, as in the elec", measured([4, 6])),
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
    (wire("AAT3104-2"), OTHER_TABLE, "code 29", "settled: 2 mA, as in the elec", measured([3, 2], [4, 4])),
    (wire("AAT3131"), {}, "pin of D4", "settled: pin 7", {}),
    (wire("AAT3131"), {"d4_pin": 5}, "pin of D4", "failed: not pin 7", {}),
    (aat2860(), {}, "address", "settled: it acknowledges at 0x60", {}),
    (aat2860(), {"address": 0x63}, "address", "settled: it acknowledges at 0x63", {"address": "0x63"}),
    (aat2860(), {}, "table of currents", "settled: 2 mA, as in Table 4", {}),
    (aat2860(), OTHER_TABLE, "table of currents", "failed: 3 mA, as in the electrical", measured([2, 3])),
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
    assert (list(checks)[-1], options) == ("the rest", {})


def test_an_aat2803_has_no_open_point(bringup, wired):
    wired(wire("AAT2803"))
    checks, options = bringup()
    assert ([text for text in checks.values() if text.startswith("settled")], options) == ([], {})


def test_an_open_string_fails_whatever_the_eye_says(bringup, wired):
    wired(aat2400()).inject("chip").open(4)
    assert bringup(1, lit="y")[0]["strings"].startswith("failed: the chip reports that cs5 is open")


def test_a_shorted_string_fails_though_it_lights(bringup, wired):
    wired(aat2400(channels=[0, 1])).inject("chip").short(1)
    assert bringup(1)[0]["open or shorted strings"] == "failed: cs2 is shorted"


SOURCE, SINK, BOOST = wire("AAT3104-1"), wire("AAT2803"), aat2400(channels=[0])
WALKS = [
    (SOURCE, [0], "IN, pin 8 is at 0 V, not 2.7 to 5.5 V: the supply is off"),
    (SOURCE, [9], "the supply is too high"),
    (SOURCE, [4, 0.2], "EN/SET, pin 7 is at 0.2 V, not 1.4 to 5.5 V: its wire is open"),
    (SOURCE, [4, 12], "wired to a higher supply"),
    (SOURCE, [4, 3.3, 1], "OUT, pin 3 is at 1 V, not 3.7 to 6 V: the output is shorted"),
    (SOURCE, [4, 3.3, 7], "capacitor is missing: switch"),
    (SOURCE, [4, 3.3, 4, 2], "cathode is at 2 V, not 0 to 0.3 V: it is not wired to ground"),
    (SOURCE, [4, 3.3, 4, 0, 0], "2, 1, 10 or 9 is at 0 V, not 1.5 to 3.9 V: the LED is shorted"),
    (SOURCE, [4, 3.3, 5, 0, 5], "the LED is reversed or open"),
    (SOURCE, [4, 3.3, 4, 0, 2.7], "every voltage is right"),
    (SOURCE, [4, ""], "the cause is unknown"),
    (SINK, [4, 3.3, 4, 0], "anode is at 0 V, not 3.7 to 4.3 V: it is not wired to the output"),
    (SINK, [4, 3.3, 4, 4, 0], "16, 17, 18 or 20 is at 0 V, not 0.1 to 2.5 V: the LED is reversed or open"),
    (SINK, [4, 3.3, 4, 4, 4], "the LED is shorted, or the pin is tied off"),
    (SINK, [4, 3.3, 0], "VOUT_BL, pin 8"),
    (wire("AAT3131"), [4, 3.3, 0], "OUT, pin 2"),
    (aat2860(), [4, 0], "LED_SEL, pin 5"),
    (aat2860(), [4, 3.3, 4, 4, 0], "13, 14, 15, 16, 17 or 18 is at 0 V"),
    (BOOST, [9], "VIN, pin 16 is at 9 V, not 10.8 to 28 V"),
    (BOOST, [24, 24, 23.6], "not 27 to 40 V: the boost is not running"),
    (BOOST, [24, 24, 45], "a string is open or reversed"),
]


@pytest.mark.parametrize(("board", "volts", "cause"), WALKS)
def test_the_walk_holds_the_light_and_stops_at_the_first_wrong_voltage(bringup, wired, board, volts, cause):
    bench, left = wired(board), list(volts)
    first = iter("n")

    def reading():
        assert currents(bench)
        return left.pop(0)

    checks, _ = bringup(1, **{"LEDs of": lambda: next(first, "y"), "dark?": "y", "Measure": reading})
    assert cause in checks.get("main", checks.get("strings"))
    assert (left, currents(bench)) == ([], {})


def test_a_wrong_led_is_told_the_groups_pins(bringup, wired):
    wired(aat2860(split=True))
    assert "only LEDs on pin 17 or 18 should" in bringup(1, **{"LEDs of chip.sub": "n"})[0]["sub"]


@pytest.mark.parametrize(("volts", "cause"), [(0, "IN, pin 23 is at 0 V"), (4, "the supply is right")])
def test_a_silent_chips_supply_is_measured(bringup, wired, volts, cause):
    wired(aat2860()).inject("chip").unplug()
    assert cause in bringup(1, Measure=volts)[0]["start-up"]


@pytest.mark.parametrize(("declared", "variant", "ma"), [(1, 2, 16), (2, 1, 0.5)])
def test_the_other_aat3104_is_caught_by_a_burst_that_both_define(bringup, wired, declared, variant, ma):
    bench = wired(wire(f"AAT3104-{declared}"), variant=variant)
    checks, options = bringup(1)
    assert (list(checks)[-1], options) == ("variant", {"part": f"AAT3104-{variant}"})
    assert (bench.peak_ma("chip.main"), bench.broken_rules()) == (ma, [])


def test_leds_that_cannot_take_16_ma_are_disconnected_for_it(bringup, wired):
    wired(wire("AAT3104-2", limit_ma={"main": 5}))
    assert bringup()[0]["variant"].startswith("not checked")
    assert bringup(disconnected="y")[0]["variant"].startswith("passed")
    assert "no current flowed" in bringup(disconnected="y", **{"What current": 0})[0]["variant"]


@pytest.mark.parametrize(
    ("declared", "split", "variant"),
    [(2, False, 4), (4, False, 3), (3, False, 1), (1, False, 2), (2, True, 3), (5, True, 6)],
)
def test_another_aat2860_is_caught_before_its_flash_is_lit(bringup, wired, declared, split, variant):
    bench = wired(aat2860(part=f"AAT2860-{declared}", split=split, fl_lvl=None), variant=variant)
    checks, _ = bringup(1, torch="y", Fire="y")
    assert "it is another variant" in checks["variant"]
    assert max(change.ma for change in bench.model("chip").changes) == 0.5


def test_a_part_that_is_too_strong_fails_and_its_readings_are_offered(bringup, wired):
    wired(wire("AAT3131"))
    readings = iter([4.95, 1.5])
    checks, _ = bringup(1, Write="y", **{"What does it read": lambda: next(readings)})
    assert checks["current of main"].startswith("failed: one LED takes 4.95 mA for 3.3")
    assert read_board("board.json").chips["chip"]["measured_ma"] == {"main": [[3.3, 4.95]], "sub": [[1, 1.5]]}


def test_a_weak_part_fails_and_one_reading_does_not_raise_its_steps(bringup, wired):
    wired(wire("AAT3131"))
    assert bringup(1, **{"What does it read": 0.5})[1] == {}


def test_measured_currents_settle_the_other_table(bringup, wired):
    wired(aat2860(measured_ma={"main": [[2, 3], [4, 4]]}), **OTHER_TABLE)
    checks, options = bringup()
    assert (checks["table of currents"][:7], options) == ("settled", {})


def test_lights_that_nobody_saw_are_no_pass(run, wired):
    wired(wire("AAT3131"))
    assert "The verdict is unknown" in run("bringup", 1, typed="y\n" + "?\n" * 6 + "\n" * 5).stdout


def test_one_refused_write_is_not_taken_for_a_slow_chip(bringup, wired):
    board = aat2860()
    board["chips"]["other"] = {"part": "AAT3131", "en_set": 2}
    bench = wired(board)

    def refuse():
        bench.inject("chip").nack()
        return "y"

    assert "refused one write" in bringup(1, **{"Is chip wired": refuse})[0]["search"]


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
