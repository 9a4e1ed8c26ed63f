"""The table of parts is the host's one list, and the models are the one source of limits."""

import subprocess
import sys
from pathlib import Path

import pytest
from check_waves import I2C, SPI, Wire, currents
from typer.testing import CliRunner

from aatbench import _parts, chips, design
from aatbench._cli import make_app
from aatbench.board import read_board


class XY12(chips.SingleWire):
    """1 to 4 edges give 5 mA for each edge. 5 edges halve the current from then on, and 6 undo that."""

    def __init__(self):
        super().__init__(("main",), {"level": range(5), "halved": range(2)}, most_edges=6)

    def latch(self, edges):
        self.registers.update({"level": edges} if edges <= 4 else {"halved": 6 - edges})
        return f"data {edges}"

    def group_ma(self, group):
        return 5 * self.registers["level"] / (1 + self.registers["halved"])


def test_a_model_its_facts_and_a_row_are_all_that_a_single_wire_chip_needs(monkeypatch):
    monkeypatch.setattr(_parts, "PARTS", (*_parts.PARTS, _parts.Part("XY12", XY12, _parts.aat3131.FACTS)))
    report = Wire(1).send(3, 5, 6, 7).off().send(2).check("xy12")
    assert currents(report, "main") == [None, 7.5, 15, None, 0, 10]
    assert (report.part, list(report.broken)) == ("XY12", ["too_many_edges"])


@pytest.mark.parametrize("part", _parts.PARTS, ids=lambda part: part.name)
def test_each_part_is_exported_and_in_the_help(part):
    assert getattr(chips, part.model.__name__) is part.model
    assert part.model.__name__ in chips.__all__
    assert part.name.lower() in CliRunner().invoke(make_app(), "check --help").stdout
    pumps = CliRunner().invoke(make_app(), "design pump --help").stdout
    assert (part.name in pumps) == bool(_parts.facts_of(part.name).pump)


def test_a_part_that_only_the_firmware_knows_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(_parts, "PARTS", [part for part in _parts.PARTS if part.name != "AAT3131"])
    (tmp_path / "board.json").write_text('{"version": 1, "chips": {"lcd": {"part": "AAT3131", "en_set": 3}}}')
    with pytest.raises(ValueError, match="lcd: no part 'AAT3131'"):
        read_board(tmp_path / "board.json")
    with pytest.raises(ValueError, match="no part 'aat3131'"):
        Wire().check("aat3131")
    with pytest.raises(ValueError, match="'AAT3131' is not a charge pump"):
        design.pump("AAT3131", vin=3.6, vf=3.2)


@pytest.mark.parametrize(
    ("typed", "name"),
    [("AAT2860IMK-2-T1", "AAT2860-2"), (" 2860_4", "AAT2860-4"), ("aat-2860", "AAT2860")],
)
def test_a_part_is_found_as_it_is_typed(typed, name):
    assert I2C().check(typed).part == name


@pytest.mark.parametrize(
    ("part", "model", "rule", "waves"),
    [
        ("aat3131", chips.AAT3131, "low_too_short", Wire().send(2)),
        ("aat2860", chips.AAT2860, "start_hold", I2C().write(2, 0x6C)),
        ("aat2400", chips.AAT2400, "sdi_setup", SPI().light()),
    ],
)
def test_check_takes_its_limits_from_the_model(monkeypatch, part, model, rule, waves):
    assert rule in waves.check(part).passed
    monkeypatch.setitem(model.LIMITS, rule, chips.Limit("µs", least=5))
    assert {(each.rule, each.limit) for each in waves.check(part).violations} == {(rule, 5)}


@pytest.mark.parametrize("line", ["--help", "set keypad.main 2 --sim --board examples/board.json"])
def test_the_command_starts_without_numpy(line):
    code = f"""
import sys
from aatbench._cli import make_app
make_app()({line.split()}, standalone_mode=False)
assert "numpy" not in sys.modules and "aatbench._parts.aat2400" in sys.modules"""
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


def test_the_models_load_nothing_but_themselves():
    code = "import sys, aatbench; old = {*sys.modules}; import aatbench.chips; print(*{*sys.modules} - old)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    ours = {".".join(name.split(".")[:2]) for name in loaded if name.startswith(("aat", "numpy"))}
    assert ours == {"aatbench.chips"}
