"""`aatled ui` as a process: from the checkout, from a wheel, and on the emulated Pico."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner
from ui_rig import PATIENCE_S, until

from aatbench import _cli
from aatbench._ui import server
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.firmware import root_files

ROOT = Path(__file__).parents[2]
PHONE = {"version": 1, "chips": {"phone": {"part": "AAT2803", "en_set": 4, "en_fl": 5}}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "board.json").write_text(json.dumps(PHONE))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("serial.tools.list_ports.comports", list)


@contextmanager
def running(*options, end=signal.SIGINT, **environment):
    """Yields the first line. The command must end well at the signal."""
    command = [sys.executable, "-m", "aatbench", "ui", *options]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ) as process:
        try:
            yield process.stdout.readline().rstrip("\n")
            process.send_signal(end)
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()


def test_bad_options_end_in_one_line_before_any_link():
    with server.listen() as taken:
        port = taken.getsockname()[1]
        for options, words in [
            ("", "no Pico with MicroPython found"),
            ("--board board.json", "--board needs --sim"),
            ("--sim --port COM3", "not both"),
            ("--sim --board none.json", "none.json: cannot read it"),
            (f"--sim --listen {port}", f"cannot listen on 127.0.0.1:{port}"),
        ]:
            result = CliRunner().invoke(_cli.make_app(), f"ui {options}", catch_exceptions=False)
            (line,) = result.stderr.splitlines()
            assert (result.exit_code, result.stdout) == (1, "")
            assert words in line


@pytest.mark.skipif(os.name == "nt", reason="needs a shell and signals")
def test_the_link_is_the_first_line_and_is_opened(tmp_path):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text('#!/bin/sh\necho "$1" > link && mv link opened\n')
    browser.chmod(0o755)
    with running("--sim", end=signal.SIGTERM, BROWSER=str(browser)) as link:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", link)
        until(opened.exists)
    assert opened.read_text() == link + "\n"


@pytest.mark.slow
def test_the_page_runs_from_an_installed_wheel(tab, tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = str(tmp_path / "site")
    install = ["install", "--quiet", "--no-index", "--no-deps", "--no-compile", "--target", site, wheel]
    subprocess.run([sys.executable, "-m", "pip", "--disable-pip-version-check", *install], check=True)
    index = Path(site, "aatbench/_ui/static/index.html")
    index.write_text(index.read_text("utf-8").replace("<title>", "<title>installed "), "utf-8")

    with running("--sim", "--no-browser", PYTHONPATH=site) as link:
        page = tab(link)
        expect(page).to_have_title("installed aatled")
        expect(page.locator("header")).to_have_css("position", "sticky")
        page.get_by_role("slider", name="phone.main").press("End")
        expect(page.get_by_role("group", name="phone.main")).to_contain_text("model 30 mA")


@pytest.mark.slow
@pytest.mark.emulated
def test_on_the_emulated_pico_the_end_disarms_a_flash(tab, emulator_image):
    board = read_board("board.json")
    circuit = board.circuit()
    files = {"boot.py": root_files()["boot.py"], "board.json": board.data}
    with EmulatedPico(circuit, files=files, image=emulator_image) as pico:
        pico.exec("import aatled, machine; aatled.Board()['phone.flash'].fire_on(machine.Pin(15), 5)")
        with pico.serve() as port, running("--port", port, "--no-browser") as link:
            page = tab(link)
            expect(page.get_by_role("group", name="phone.flash")).to_contain_text("A program runs it")
            page.get_by_role("slider", name="phone.main").press("End")
            expect(page.get_by_role("group", name="phone.sub")).to_contain_text(
                "6.2 to 30 mA while main is lit"
            )
        pico.drive(15, 1)
        pico.advance(2)
    phone = circuit.models["phone"]
    assert (phone.ma("main"), phone.peak_ma("flash"), circuit.violations) == (30, 0, [])
