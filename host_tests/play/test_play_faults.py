"""The faults that `aatled play` reports, and the options that it shares with `dim`."""

import json
import shlex

import numpy as np
import pytest
from PIL import Image
from play_rig import board_file, grays
from typer.testing import CliRunner

import aatbench
from aatbench import _cli
from aatbench.bench import Bench
from aatbench.play import play
from aatbench.stream import Stream


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Bench(board_file(tmp_path / "board.json", wall={})) as bench:
        monkeypatch.setattr("aatbench._cli._command.PicoChoice.open", lambda *_: bench.link())
        yield bench
        assert grays(bench.model("wall_chip")) == [0] * 16


def aatled(line, status=0):
    result = CliRunner().invoke(_cli.make_app(), shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_a_fault_is_told_once_while_the_frames_go_on(bench):
    told = []
    with Stream(aatbench.connect(sim=bench), on_fault=told.append) as stream:
        stream.show(np.ones((2, 8)))
        stream.hold(0.5)
        assert told == []
        bench.inject("wall_chip").open(10)
        stream.hold(0.5)
        assert told == [("wall_chip", "open", 10, "AAT2401")]
        bench.inject("wall_chip").temperature(125)
    assert told[1:] == [("wall_chip", "hot", None, "AAT2400")]
    assert (stream.shown, stream.lost) == (1, 0)


def test_the_command_names_the_zone_and_fails(bench):
    bench.inject("wall_chip").open(10)
    result = aatled("play checkerboard --fps 10 --json", 1)
    assert result.stderr == "Fault on wall_chip: cs11 (zone 2,1) is open\n"
    fault = {"chip": "wall_chip", "kind": "open", "channel": 10, "die": "AAT2401", "zone": [2, 1]}
    assert json.loads(result.stdout)["faults"] == [fault]
    assert len(play(aatbench.connect(sim=bench), "checkerboard", fps=10).faults) == 1


def test_the_gamma_is_that_of_the_display(bench):
    Image.new("L", (32, 8), 51).save("a.png")
    shown = json.loads(aatled("play a.png --method max --gamma 1 --json").stdout)["measured"]["last_frame_ma"]
    assert shown["wall_chip"] == pytest.approx([60 * 0.2] * 16, abs=0.02)


def test_a_picture_plays_as_dim_works_it_out(bench):
    Image.radial_gradient("L").resize((64, 16)).save("a.png")
    options = "--knob -3 --blur 1 --floor 0.01 --json"
    duty = json.loads(aatled(f"dim a.png --zones 8x2 {options} --preview dim.png").stdout)["duty"]
    shown = json.loads(aatled(f"play a.png {options} --preview play.png").stdout)["measured"]["last_frame_ma"]
    assert shown["wall_chip"] == pytest.approx(60 * np.ravel(duty), abs=0.1)
    assert Image.open("play.png") == Image.open("dim.png")
    assert "knob" in aatled("play a.png --method max --knob 1", 1).stderr
    assert "is a pattern" in aatled("play walk --preview out.png", 1).stderr
