"""`aatled dim`."""

import json
import os

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from aatbench._cli import main, make_app


@pytest.fixture
def dim(tmp_path, monkeypatch):
    """Runs the command where halves.png has three white columns and a black one."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.array([[255, 255, 255, 0]] * 2, np.uint8)).save("halves.png")
    Image.new("RGB", (8, 8), "white").save("white.png")
    return lambda line: CliRunner().invoke(make_app(), ["dim", *line.split()])


# The duties are 1 and 0.5. One pixel in four shows sqrt(0.5) for 1, and one sqrt(0.01) for 0.
WORKED = "halves.png --zones 2x1 --method average --gamma 2 --blur 0 --floor 0.02"


def test_text(dim):
    assert dim(WORKED).output == "Power saved     25.0 %\nClipped pixels  25.00 %\nPSNR            16.2 dB\n"


def test_json(dim):
    assert json.loads(dim(f"{WORKED} --json").output) == {
        "method": "average",
        "zones": [2, 1],
        "saving": 0.25,
        "clipped": 0.25,
        "psnr": pytest.approx(-10 * np.log10(((1 - 0.5**0.5) ** 2 + 0.01) / 4)),
        "duty": [[1, 0.5]],
    }


def test_an_exact_picture_and_the_defaults(dim):
    data = json.loads(dim("white.png --json").output)
    assert (data["method"], data["psnr"], data["duty"]) == ("optimal", None, [[1] * 16] * 16)
    assert "infinite" in dim("white.png").output


def test_a_lower_knob_saves_more(dim):
    low, high = (json.loads(dim(f"halves.png --zones 2x1 --json --knob {knob}").output) for knob in (-9, -3))
    assert low["saving"] > high["saving"]


def test_preview(dim):
    dim(f"{WORKED} --preview new/out.png")
    with Image.open("new/out.png") as image:
        row = [255, 255, 255, 0, 255, 255, 180, 180, 255, 255, 180, pytest.approx(25.5, abs=0.5)]
        assert np.asarray(image.convert("L")).tolist() == [row] * 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.png", "absent.png: No such file"),
        ("white.png --zones 16", "columns x rows"),
        ("white.png --zones 0x4", "1 to 128"),
        ("white.png --zones 4x129", "1 to 128"),
        ("white.png --method best", "optimal, max, average"),
        ("white.png --knob nan", "knob must be"),
        ("white.png --knob 1 --method max", "is for --method optimal"),
        ("white.png --gamma 0", "gamma must be"),
        ("white.png --blur -1", "blur must be"),
        ("white.png --floor nan", "floor must be"),
        ("white.png --preview white.png", "overwrite"),
        ("absent.png --preview out", ".png, .jpg or .jpeg"),
    ],
)
def test_refusals_take_one_line(dim, line, message):
    result = dim(line)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert message in result.stderr


def test_a_damaged_tiff_takes_one_line_too(dim, tmp_path, capfd):
    path = tmp_path / "bad.tif"
    Image.linear_gradient("L").save(path, compression="tiff_lzw")
    path.write_bytes(path.read_bytes()[:20] + b"\xff" * 200 + path.read_bytes()[220:])
    assert "damaged" in dim("bad.tif").stderr
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("given", "threads"), [({}, "1"), ({"OPENBLAS_NUM_THREADS": "4"}, "4")])
def test_the_command_takes_one_blas_thread_unless_told(monkeypatch, given, threads):
    monkeypatch.setattr(os, "environ", dict(given))
    monkeypatch.setattr("sys.argv", ["aatled", "dim", "--help"])
    with pytest.raises(SystemExit):
        main()
    assert os.environ["OPENBLAS_NUM_THREADS"] == threads
