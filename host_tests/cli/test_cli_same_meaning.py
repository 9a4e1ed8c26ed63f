"""One request has one meaning: from the command line and the page, and from the REPL and `connect()`."""

import json
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

import aatbench
from aatbench._cli import make_app
from aatbench._ui.worker import Worker
from aatbench.bench import Bench

# Each is a command line, the page's request for the same, and the words of its refusal if it is bad.
REQUESTS = [
    ("set keypad.main 12.5mA", ("keypad.main", "set_ma", [12.5]), ""),
    ("set keypad.main 25mA", ("keypad.main", "set_ma", [25]), "its limit is 20 mA"),
    ("set keypad.main 0.1mA", ("keypad.main", "set_ma", [0.1]), "out of range"),
    ("set phone.main 30mA phone.sub 1mA", ("phone", "set_ma", {"main": 30, "sub": 1}), "the nearest are"),
    ("set phone.main 30mA phone.sub 10mA", ("phone", "set_ma", {"main": 30, "sub": 10}), ""),
    ("set phone.sub 1mA", ("phone.sub", "set_ma", [1]), "while main is lit"),
    ("set phone.main 31mA phone.sub 10mA", ("phone", "set_ma", {"main": 31, "sub": 10}), "out of range"),
    ("set lcd.main 9mA lcd.sub 15mA", ("lcd", "set_ma", {"main": 9, "sub": 15}), ""),
    ("set lcd.main 45mA lcd.sub 1mA", ("lcd", "set_ma", {"main": 45, "sub": 1}), ""),
    ("set camera.ldo_a 1.8V", ("camera.ldo_a", "set_volts", [1.8]), ""),
    ("set camera.ldo_a 1.85V", ("camera.ldo_a", "set_volts", [1.85]), "between steps"),
    ("set camera.ldo_a 3V", ("camera.ldo_a", "set_volts", [3]), "above its limit"),
    ("set strip.cs3 7mA", ("strip.cs3", "set_ma", [7]), ""),
    ("fade camera.main 20mA 10ms", ("camera.main", "fade_ma", [20, 10]), ""),
    ("fade camera.main 26mA 10ms", ("camera.main", "fade_ma", [26, 10]), "its limit is 25 mA"),
    ("blink keypad.main 1000s 1s", ("keypad.main", "blink", [1_000_000, 1000]), ""),
    ("off lcd", ("lcd", "off", []), ""),
    ("off camera.ldo_a", ("camera.ldo_a", "off", []), ""),
]

# Each is an expression on `board`, and the words of its refusal or warning if it has one.
CALLS = [
    ("board['keypad.main'].set_ma(12.5)", ""),
    ("board['keypad.main'].set_ma(25)", "its limit is 20 mA"),
    ("board['keypad.main'].set_ma('5')", "is not a number"),
    ("[board['keypad.main'].toggle() for _ in 'ab']", ""),
    ("board['keypad.main'].blink(1e6, 9, ma=3).done", ""),
    ("board['keypad.main'].pulse(9, ma=0)", "must give light"),
    ("board['lcd.main'].steps", ""),
    ("board['phone'].set_ma(main=30, sub=1)", "the nearest are"),
    ("board['phone'].set_ma(main=30, sub=1, exact=True)", "no scale has both"),
    ("board['phone.flash'].fire_on(15, 2, n=3), board['phone.flash'].state", ""),
    ("board['phone.flash'].fire(2)", "still armed"),
    ("board['camera.flash'].strobe(600, 0.2)", "at most 500 Hz"),
    ("board['camera.flash'].fire_on(4, 2)", "GP4 is in use"),
    ("board['camera.ldo_a'].steps, board['camera.ldo_a'].set_volts(1.8)", ""),
    ("board['camera'].sub", "no sub group"),
    ("board['wall'].set(0.5), board['wall.1,0'].ma", ""),
    ("board['wall'].set_ma(61)", "wall.0,0: 61 mA is out of range"),
    ("board['wall.4,0']", "from 0 to 3"),
    ("board['lcdd']", "did you mean lcd"),
    ("board['camera'].status()", ""),
]


@pytest.fixture
def benches(aatled):
    """Two Picos alike, with all five families and a panel."""
    board = json.loads(Path("board.json").read_text())
    board["chips"]["lcd"]["parallel"] = {"main": 3}
    board["chips"]["camera"]["limit_volts"] = {"ldo_a": 2}
    board["panels"] = {"wall": {"chips": ["strip"], "cols": 4, "rows": 4}}
    Path("board.json").write_text(json.dumps(board))
    return Bench(), Bench()


def outputs(bench):
    bench.advance(30)
    models = bench.pico.circuit.models
    return {name: (list(map(each.ma, each.outputs)), each.regulators()) for name, each in models.items()}


def test_the_command_line_and_the_page_agree(benches, monkeypatch):
    typed, clicked = benches
    monkeypatch.setattr("aatbench._pico.serial.open_port", lambda port: typed.link())
    with Worker(lambda: clicked.link(), "fake Pico") as worker:

        def click(request):
            refusal = worker.submit(lambda controls: controls.do(request)).exception(60)
            seen = []
            worker.submit(lambda _: seen.append(outputs(clicked))).result(60)
            return f"aatled: {refusal}\n" if refusal else "", seen[0]

        for line, (target, verb, given), words in REQUESTS:
            before = outputs(typed)
            refusal = CliRunner().invoke(make_app(), line, catch_exceptions=False).stderr
            request = {
                "target": target,
                "verb": verb,
                "args" if isinstance(given, list) else "keywords": given,
            }
            assert (refusal, outputs(typed)) == click(request), line
            assert (words in refusal, bool(refusal)) == (True, bool(words)), line
            assert (outputs(typed) == before) == (bool(words) or verb == "blink"), line


def test_the_repl_and_connect_agree(benches):
    repl, remote = benches
    repl.pico.exec("import aatled; board = aatled.Board()")

    def in_the_repl(call):
        return repl.pico.exec(f"result = {call}").strip(), repl.pico.import_module("__main__").result

    def in_a_script(call):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = eval(call, {"board": board})
        return "".join(str(each.message) for each in caught), result

    def outcome(run, call):
        try:
            return run(call)
        except (ValueError, TypeError, AttributeError, OSError) as error:
            return str(error), type(error).__name__

    with aatbench.connect(sim=remote) as board:
        for call, words in CALLS:
            said, result = outcome(in_the_repl, call)
            assert (said, result, outputs(repl)) == (*outcome(in_a_script, call), outputs(remote)), call
            assert (words in said, bool(said)) == (True, bool(words)), call
