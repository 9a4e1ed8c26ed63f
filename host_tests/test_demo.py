from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from aatbench import chips
from aatbench._cli import make_app
from aatbench.chips import Change, Command, Violation
from aatbench.circuit import Circuit
from aatbench.picture import Trace, draw


def texts(svg):
    """Each text in the picture, with its x in inches where it is level."""
    nodes = ElementTree.parse(svg).iterfind(".//{*}text")
    return {node.text: float(node.get("x", "nan")) / 72 for node in nodes}


def fit(monkeypatch, chip, make):
    """Wires another model in place of the one that the board file describes."""
    connect = Circuit.connect

    def swapped(circuit, name, model, **pins):
        return connect(circuit, name, make() if name == chip else model, **pins)

    monkeypatch.setattr(Circuit, "connect", swapped)


@pytest.fixture
def run(tmp_path):
    def demo():
        result = CliRunner().invoke(make_app(), ["demo", "--picture", str(tmp_path / "new/demo.svg")])
        return result.exit_code, result.stdout

    return demo


def test_the_demo_drives_every_family_and_draws_it(run, tmp_path):
    status, printed = run()
    assert status == 0
    assert "0 mismatches, 0 broken" in printed
    drawn = texts(tmp_path / "new/demo.svg")
    for part in ("AAT3104-2", "AAT3131", "AAT2803", "AAT2860-2", "AAT2400 and AAT2401"):
        assert part in printed
        assert part in drawn
    assert {"keypad.main.set_ma(12)", "data 20", "REG2 = 6Ch", "cs1 mA"} <= drawn.keys()


def test_a_chip_that_disagrees_with_its_driver_fails_the_demo(run, monkeypatch):
    fit(monkeypatch, "tv", lambda: chips.AAT2400(10_300))
    status, printed = run()
    assert status == 1
    assert "2 mismatches, 0 broken" in printed


def test_a_broken_rule_fails_the_demo(run, monkeypatch):
    fit(monkeypatch, "phone", lambda: chips.AAT2803(flash_load_ma=400))
    status, printed = run()
    assert status == 1
    assert "flash_overload: 400 mA, limit 300" in printed


def test_idle_time_is_folded_and_bursts_keep_one_scale(tmp_path):
    edges = [(start + 1000 * n, ~n & 1) for start in (0, 10**9) for n in range(20)]
    commands = [Command(t_ns, t_ns, text) for t_ns, text in ((0, "a"), (10_000, "b"), (10**9, "c"))]
    commands.append(Command(10**9 + 10_000, 10**9 + 10_000, "d"))
    draw([Trace("chip", {"wire": edges}, commands)], tmp_path / "out.svg")
    x = texts(tmp_path / "out.svg")
    assert "1 s" in x
    assert x["b"] - x["a"] == pytest.approx(x["d"] - x["c"])
    assert x["b"] - x["a"] > 2


def test_names_stay_text_and_the_window_hides_the_rest(tmp_path):
    trace = Trace(
        "<chip>",
        {"$a_1$ & b": [(0, 1)]},
        [Command(0, 5, "early")],
        [Change(5, "main", 8.3)],
        [Violation(5, "before"), Violation(2000, "within")],
        start_ns=1000,
        end_ns=9000,
    )
    draw([trace], tmp_path / "out.svg")
    drawn = texts(tmp_path / "out.svg").keys()
    assert {"<chip>", "$a_1$ & b", "8.3", "within"} <= drawn
    assert not {"early", "before"} & drawn


def test_an_empty_trace_is_a_png_and_another_format_is_refused(tmp_path):
    draw([Trace("empty", {"wire": []})], tmp_path / "out.png")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match=r"\.png or \.svg"):
        draw([], tmp_path / "out.gif")
