"""Every command, and every source of `play`, through the serial port of one fake Pico."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image
from typer.main import get_command

from aatbench import _cli
from aatbench._pico import install
from aatbench.dimming.sources import _PATTERN_FPS
from aatbench.firmware import root_files

BOARD = {
    "version": 1,
    "buses": {"spi": {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 11}},
    "chips": {
        "phone": {"part": "AAT2803", "en_set": 4, "en_fl": 5},
        "pair": {"part": "AAT2400", "bus": "spi", "rset_ohms": 10240, "peak_ma": 60},
    },
    "panels": {"wall": {"chips": ["pair"], "cols": 4, "rows": 4}},
}
PROGRAM = "import aatled\nprint('at', aatled.Board()['phone.main'].set_ma(30))\n"
WHITE = Image.new("RGB", (16, 16), "white")

NEED_NO_PICO = {"check", "demo", "design", "dim", "emulate", "init", "install-decoder", "wiring"}
# The line, what is typed, what it must print, and an output that it must have lit.
ROWS = [
    ("set phone.main 30mA", "", "phone.main: 30 mA", "phone.main"),
    ("off", "", "", None),
    ("fade phone.main 30mA 50ms --wait", "", "phone.main", "phone.main"),
    ("blink phone.main 10ms 10ms", "", "phone.main", "phone.main"),
    ("pulse phone.main 50ms", "", "phone.main", "phone.main"),
    ("fire phone 5ms", "", "fired for 5 ms", "phone.flash"),
    ("sync", "", "pair: rewritten\nphone: rewritten", None),
    ("status", "", "phone.main", None),
    ("selftest", "", "passed", None),
    ("bringup phone", "\n" * 30, "passed", "phone.main"),
    ("sweep pair.cs1 --dwell 0 --points 2", "\n60\n", "pair.cs1", "pair.cs1"),
    ("calibrate wall luminance.csv", "", "Wrote board.json", None),
    ("flash --app .", "", "Ready: pair, phone, wall", "phone.main"),
    ("run", "", "at 30", "phone.main"),
    ("logs --seconds 0.1", "", "tick", None),
    ("repl", "phone.main.set_ma(30)\r", "\r\n30.0\r\n>>> ", "phone.main"),
    ("ui", "", "http://127.0.0.1:", None),
    *(
        (f"play {pattern} --frames 2", "", " 0 lost", "pair.cs3" if pattern != "walk" else "pair.cs2")
        for pattern in _PATTERN_FPS
    ),
    *(
        (f"play {source} --seconds 0.2", "", " 0 lost", "pair.cs1")
        for source in ("a.png", "a.gif", "folder", "a.mkv")
    ),
    ("play -", b"P6\n16 16\n255\n" + WHITE.tobytes(), "1 shown", "pair.cs1"),
]


def test_every_command_has_a_row_or_needs_no_pico():
    commands = get_command(_cli.make_app()).commands
    assert {line.split()[0] for line, *_ in ROWS} == commands.keys() - NEED_NO_PICO
    assert not any("--port" in each.opts for name in NEED_NO_PICO for each in commands[name].params)


def prepare(line, typed, bench, monkeypatch):
    """Makes the files, the terminal or the browser that a row needs."""
    Path("app").mkdir()
    os.rename("board.json", "app/board.json")
    os.chdir("app")
    Path("main.py").write_text(PROGRAM)
    Path("luminance.csv").write_text("100,100,100,110\n" * 4)
    Path("folder").mkdir()
    for name in "a.png", "folder/1.png", "folder/2.png":
        WHITE.save(name)
    WHITE.save("a.gif", save_all=True, append_images=[Image.new("RGB", (16, 16), "gray")], duration=50)
    monkeypatch.setattr(install, "build", dict)  # The fake Pico runs the sources, whatever it is given.
    if "a.mkv" in line:
        if not shutil.which("ffmpeg"):
            pytest.skip("ffmpeg is not installed")
        subprocess.run(["ffmpeg", "-v", "error", "-i", "a.gif", "-c:v", "ffv1", "a.mkv"], check=True)
    elif line.startswith("logs"):
        bench.pico.exec("import machine; machine.Timer(period=30, callback=lambda _: print('tick'))")
    elif line == "repl":
        bench.pico.exec(root_files()["main.py"].decode())
        keys = iter([*(key.encode() for key in typed), *[None] * 5, b"\x1d"])
        console = SimpleNamespace(enter=list, exit=list, readchar=lambda: next(keys))
        console.write = lambda data: sys.stdout.buffer.write(data.replace(b"\r", b"\r\r"))
        monkeypatch.setattr("mpremote.console.Console", lambda: console)
        monkeypatch.setattr("aatbench._cli.repl.on_terminal", lambda: True)
    elif line == "ui":

        def visit(link):
            try:
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link).close()
            finally:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        monkeypatch.setattr("webbrowser.open", visit)


@pytest.mark.parametrize(("line", "typed", "printed", "lit"), ROWS, ids=[row[0] for row in ROWS])
def test_a_command_works_through_the_port(run, wired, monkeypatch, line, typed, printed, lit):
    bench = wired(BOARD)
    prepare(line, typed, bench, monkeypatch)
    if line == "off":
        bench.board["phone.main"].on()
    assert printed in run(line, typed=typed).stdout
    bench.advance(60)
    assert bench.pico.connection is not None
    assert lit is None or bench.peak_ma(lit) > 0
    if line.startswith(("off", "play")):
        assert bench.ma(lit or "phone.main") == 0
    assert bench.broken_rules() == []
    assert json.loads(run("status --json").stdout)["chips"].keys() == {"phone", "pair"}
