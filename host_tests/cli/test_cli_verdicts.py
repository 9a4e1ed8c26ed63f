"""No verdict without evidence: every tool that judges meets every fault that it could."""

import json
import re
import shlex
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from cli_boards import panel, wire
from typer.testing import CliRunner
from verdict_faults import BOARD_FAULTS, CAPTURES, CURES, PROGRAMS, READINGS, SAMPLE_RATES_MHZ, SPEEDS, UNITS

from aatbench import _cli
from aatbench._parts import families
from aatbench._pico.client import Client
from aatbench._ui.controls import Controls
from aatbench._ui.log import Log
from aatbench.capture import Capture, Channel
from aatbench.check import check_capture
from aatbench.vcd import waves

# The least that each tool must do. A failure also meets `n` and `r`.
#   P  passes                  n  says that it did not check that
#   F  fails, or says unknown  r  repairs it, so that the right current flows
#   .  cannot meet that fault
TABLE = """
unit     fault        selftest strings status sweep bringup play scpi page
AAT3104  healthy      P        .       P      P     P       .    P    P
AAT3104  power_cycle  n        .       r      r     r       .    n    r
AAT3104  grounded     F        .       F      F     F       .    F    F
AAT3104  tied_high    F        .       n      F     F       .    F    n
AAT3104  stuck        n        .       n      F     n       .    n    n
AAT3104  reversed     n        .       n      F     F       .    n    n
AAT3104  variant      n        .       n      F     n       .    n    n
AAT3104  strong       n        .       n      F     n       .    n    n
AAT3131  healthy      P        .       P      P     P       .    P    P
AAT3131  power_cycle  n        .       n      r     r       .    n    n
AAT3131  grounded     F        .       F      F     F       .    F    F
AAT3131  stuck        n        .       n      F     n       .    n    n
AAT3131  reversed     n        .       n      F     F       .    n    n
AAT3131  strong       n        .       n      F     n       .    n    n
AAT2803  healthy      P        .       P      P     P       .    P    P
AAT2803  power_cycle  n        .       r      r     r       .    n    r
AAT2803  grounded     F        .       F      F     F       .    F    F
AAT2803  stuck        n        .       n      F     n       .    n    n
AAT2803  reversed     n        .       n      F     F       .    n    n
AAT2803  strong       n        .       n      F     n       .    n    n
AAT2860  healthy      P        .       P      P     P       .    P    P
AAT2860  power_cycle  r        .       r      r     r       .    r    r
AAT2860  unplug       F        .       F      F     F       .    F    F
AAT2860  nack         r        .       r      r     r       .    r    r
AAT2860  timeout      r        .       r      r     r       .    r    r
AAT2860  stuck        n        .       n      F     n       .    n    n
AAT2860  reversed     n        .       n      F     F       .    n    n
AAT2860  variant      n        .       n      F     n       .    n    n
AAT2860  strong       n        .       n      F     n       .    n    n
AAT2400  healthy      P        P       P      P     P       P    P    P
AAT2400  power_cycle  r        r       r      r     r       r    r    r
AAT2400  unplug       F        F       F      F     F       F    F    F
AAT2400  open         n        F       F      F     F       F    F    F
AAT2400  short        n        F       n      n     n       n    F    F
AAT2400  bad_code     n        F       F      F     F       F    F    F
AAT2400  hot          F        F       F      F     F       F    F    F
AAT2400  tripped      F        F       F      F     F       F    F    F
AAT2400  bad_heat     F        F       F      F     F       F    F    F
AAT2400  stuck        n        n       n      F     n       n    n    n
AAT2400  reversed     n        n       n      F     F       n    n    n
AAT2400  variant      F        F       F      F     F       F    F    F
AAT2400  strong       n        n       n      F     n       n    n    n
no-SDO   unplug       F        F       n      F     F       n    F    n
no-SDO   open         F        F       n      F     F       n    F    n
no-SDO   short        F        F       n      n     n       n    F    n
no-SDO   hot          F        F       n      n     n       n    F    n
"""
HEADING, *ROWS = (line.split() for line in TABLE.strip().splitlines())
SLOW = "bringup AAT2400", "bringup no-SDO", "bringup AAT2803", "sweep AAT2803", "scpi AAT2803"
ROOT = Path(__file__).parents[2]


class Verdict(NamedTuple):
    failed: bool
    text: str


def command(line):
    result = CliRunner().invoke(_cli.make_app(), shlex.split(line), input="", catch_exceptions=False)
    return Verdict(result.exit_code != 0, result.output)


def scpi(bench, unit):
    """An answer is only a number, so the manual says what it leaves out."""

    def ask(line):
        heard = len(bench.pico.output)
        bench.type(line + "\n")
        while not bench.pico.output[heard:].endswith("\n"):
            bench.advance(20)
        return bench.pico.output[heard:].strip()

    code = "from aatled import scpi\nfrom aatled._board.link import board\nscpi.serve(board())"
    bench.pico.run_script(code, "main.py", 20)
    answers = [ask("SYST:FAUL?"), ask("*TST?")]
    bench.pico.run_script("", "main.py", 20)
    return Verdict(answers != ['""', "0"], (ROOT / "docs/scpi.md").read_text("utf-8"))


def page(bench, unit):
    """The view that each tab shows, after a press on "Test strings" where there is that button."""
    controls = Controls(Client(bench.link()), Log())
    view = controls.view()
    state = view["state"]["chip"]
    failed = bool(state.get("trouble") or state["faults"])
    if not failed and unit is UNITS["AAT2400"]:
        controls.do({"target": "chip", "verb": "test_strings"})
        failed = bool(controls.view()["tests"]["chip"])
    # The browser's tests show that a card has these remarks.
    script = (ROOT / "tools/aatbench/_ui/static/faults.js").read_text("utf-8")
    remarks = dict(re.findall(r'const (\w+) = "(.*)"', script))
    is_blind = unit is UNITS["no-SDO"] and not view["layout"]["chips"][0]["reads_faults"]
    return Verdict(failed, remarks["NO_REPORTS"] + remarks["NO_SDO"] * is_blind)


TOOLS = {
    "selftest": lambda bench, unit: command("selftest"),
    "strings": lambda bench, unit: command("selftest --strings"),
    "status": lambda bench, unit: command("status"),
    "sweep": lambda bench, unit: command(f"sweep {unit.light} --sim --dwell 10ms"),
    "bringup": lambda bench, unit: command("bringup --sim"),
    "play": lambda bench, unit: command("play checkerboard --fps 10 --frames 2"),
    "scpi": scpi,
    "page": page,
}


def judge_board(wired, tool, name, fault, least):
    """The fault strikes a lit board."""
    unit, (strike, topic) = UNITS[name], BOARD_FAULTS[fault]
    bench = wired(unit.board)
    bench.board[unit.light].set_ma(unit.ma)
    bench.advance(5)
    strike(bench)
    bench.advance(210)  # A driver trusts a chip for 0.2 s after a write.
    verdict = TOOLS[tool](bench, unit)
    if least in "PF" or verdict.failed:
        assert verdict.failed == (least != "P"), verdict.text[-2000:]
    elif least == "n":
        owned_up = "\n".join(re.findall(r".*not (?:checked|measured).*", verdict.text, re.IGNORECASE))
        assert re.search(topic, owned_up, re.IGNORECASE), owned_up or verdict.text[-2000:]
    else:
        if tool not in ("status", "page"):  # The others leave the light dark.
            bench.board[unit.light].set_ma(unit.ma)
        bench.advance(5)
        assert bench.ma(unit.light) == pytest.approx(unit.ma, rel=0.01)


def judge_program(wired, fault):
    wired(wire("AAT2803", en_fl=5))
    Path("main.py").write_text(PROGRAMS[fault])
    verdict = command("run --sim --seconds 2")
    assert verdict.failed == (fault != "healthy"), verdict.text
    assert ("watchdog" in verdict.text) == ("watchdog" in fault)


def judge_readings(wired, fault):
    Path("board.json").write_text(before := json.dumps(panel(3, 2)))
    Path("lv.csv").write_text(f"459,472,458\n510,{READINGS[fault]},516\n")
    verdict = command("calibrate wall lv.csv")
    assert verdict.failed == (Path("board.json").read_text() == before) == (fault != "healthy"), verdict.text


def sampled(bench, mhz, speed):
    """What an analyser keeps of the wires: the level at each sample, so a pulse between two is lost."""
    circuit, period_ns, channels = bench.pico.circuit, 1000 / mhz, {}
    for gpio, wave in waves(circuit, circuit.now_ns).items():
        samples, edges = np.unique(np.ceil(wave[1:, 0] / speed / period_ns), return_counts=True)
        times_ns = np.rint(samples[edges % 2 == 1] * period_ns).astype(np.int64)
        channels[circuit.nets[gpio][0][1]] = Channel(int(wave[0, 1]), times_ns)
    return Capture(channels, 0, round(circuit.now_ns / speed + period_ns), period_ns)


def looks_legal(capture):
    """Whether the rising edges that are left on a single wire may have been the datasheet's 1 µs apart."""
    wire = capture.channels.get("en_set")
    return wire and (np.diff(wire.edges_ns[wire.first :: 2]) > 1000 - capture.resolution_ns).all()


def judge_captures(wired, name, fault):
    """At every rate, a stated current is the true one, and a broken rule does not pass.

    Where aliasing leaves samples that legal traffic would also give, the report must say what it assumes.
    """
    unit, (options, rule) = UNITS[name], CAPTURES[name]
    bench = wired(unit.board)
    if fault == "unplug":
        bench.board[unit.light].set_ma(unit.ma / 2)
        bench.inject("chip").unplug()
    with pytest.raises(OSError, match="ACK") if fault == "unplug" else nullcontext():
        bench.board[unit.light].set_ma(unit.ma)
    bench.advance(40)
    part, output = unit.board["chips"]["chip"]["part"], unit.light.partition(".")[2]
    for mhz in SAMPLE_RATES_MHZ:
        capture = sampled(bench, mhz, SPEEDS.get(fault, 1))
        report = check_capture(capture, part, from_reset=True, **options)
        stated, failed = report.final_ma[report.outputs.index(output)], report.broken or report.too_coarse
        if fault in SPEEDS and not failed and looks_legal(capture):
            assert any("far too fast can look like a clean slow one" in note for note in report.notes)
        elif fault in SPEEDS:
            assert rule not in report.passed, mhz
            assert failed or (fault == "too fast" and rule in report.not_checked), mhz
        elif fault == "healthy":
            assert stated in (None, pytest.approx(unit.ma, rel=0.01)), mhz
        else:
            assert failed, mhz
    assert fault not in SPEEDS or rule in report.broken
    if fault == "healthy":  # The fastest rate is the control.
        assert (stated is not None, bool(failed)) == (True, False), report.broken


CELLS = [
    (judge_board, tool, unit, fault, least)
    for unit, fault, *row in ROWS
    for tool, least in zip(HEADING[2:], row, strict=True)
    if least != "."
]
CELLS += [(judge_program, fault) for fault in PROGRAMS]
CELLS += [(judge_readings, fault) for fault in READINGS]
CELLS += [(judge_captures, name, fault) for name in CAPTURES for fault in ("healthy", *SPEEDS)]
CELLS += [(judge_captures, "AAT2860", "unplug")]


def case(judge, *words):
    is_slow = " ".join(words[:2]) in SLOW
    name = "-".join([judge.__name__.removeprefix("judge_"), *words])
    return pytest.param(judge, words, id=name, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize(("judge", "words"), [case(*cell) for cell in CELLS])
def test_no_tool_passes_a_fault(wired, judge, words):
    judge(wired, *words)


@pytest.mark.parametrize("family", families())
def test_each_injection_of_each_model_has_a_row(wired, family):
    offered = {name for name in dir(wired(UNITS[family].board).inject("chip")) if name[0] != "_"}
    strikes = [BOARD_FAULTS[fault][0] for unit, fault, *_ in ROWS if unit == family]
    assert offered - CURES == {strike.injection for strike in strikes if hasattr(strike, "injection")}
