"""`aatled flash` on a Pico W, whose 848 KB of flash are mostly in use."""

import json
from pathlib import Path

import pytest

from aatbench._pico.install import _staged, install, start_board
from aatbench._pico.link import Link
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.fake._files import as_bytes
from aatbench.firmware import STAMP, FirmwareError, build, root_files, sources
from aatbench.image import find_image, pico_of
from aatbench.pico import SimulatedPort

ROOT = Path(__file__).parents[2]
BOARD = ROOT / "examples/board.json"
ARCHIVE = "lib/aatled/_archive.mpy"
LIGHT = "[board[_].on() for _ in ('keypad.main', 'camera.main', 'strip.cs1')]"


def older(release):
    """Stand-ins for an earlier install. That of 0.3 took 488 KB, in 14 folders."""
    if release == "mip":
        return sources() | root_files()
    if release == "0.3":
        files = {f"lib/aatled/part{n % 12}/module{n}.mpy": bytes(4200) for n in range(44)}
        boot = (ROOT / "host_tests/board/release_0_3/boot.py.txt").read_bytes()
        return files | root_files() | {"lib/aatled/__init__.mpy": bytes(999), "boot.py": boot, STAMP: b"0.3"}
    return {path: data + b"older" for path, data in build().items()} | root_files() | {STAMP: b"older"}


def users_files(kb):
    return {"logs/day.csv": b"1,2\n" * 256 * (kb - 24), "font.bin": bytes(range(256)) * 4 * 24}


def modules(files):
    return {path: data for path, data in files.items() if path.startswith("lib/") and path.endswith("py")}


def pico_w(files):
    """Whatever its files, the fake Pico cannot run .mpy, and runs the checkout's package in its place."""
    pico = FakePico(read_board(BOARD).circuit(), files=files, pico="pico-w")
    return pico, Link(SimulatedPort(pico))


class Recorded(dict):
    """Calls `on_change` wherever a power cut could leave the files."""

    def on_change(self):
        pass

    def __setitem__(self, path, data):
        super().__setitem__(path, data)
        self.on_change()

    def __delitem__(self, path):
        super().__delitem__(path)
        self.on_change()


@pytest.mark.parametrize(("release", "kb"), [("mip", 48), ("0.3", 340), ("this", 24), ("this", 400)])
def test_a_power_cut_anywhere_in_an_upgrade_leaves_it_dark_and_the_users_files_whole(release, kb):
    """With 24 KB the new package fits beside the old one. Release 0.3 left its users only 360 KB."""
    mine = users_files(kb) | {"board.json": BOARD.read_bytes()}
    pico, link = pico_w(files := Recorded(older(release) | mine))
    link.exec(root_files()["main.py"].decode() + LIGHT)
    pico.advance(50)
    os, cuts = pico.import_module("os"), []

    def lit():
        return [name for name, model in pico.circuit.models.items() if any(map(model.ma, model.outputs))]

    assert len(lit()) == 3
    files.on_change = lambda: cuts.append((dict(files), lit(), os.statvfs("/")[3]))
    install(link, None)
    assert modules(files) == build()
    assert len(cuts) > 60
    for left, still_lit, free_blocks in cuts:
        assert (still_lit, free_blocks > 0) == ([], True)
        assert mine.items() <= left.items()
        assert {"boot.py", ".aatled-dark"} <= left.keys()
        if {"lib/aatled/__init__.py", "lib/aatled/__init__.mpy"} & left.keys():
            assert modules(left) in (modules(older(release)), build())
    assert all(ARCHIVE in left for left, _, _ in cuts) == (kb == 24)

    half_copied = next(left for left, _, _ in cuts if len(left.get(_staged(ARCHIVE), b"")) > 150_000)
    install(pico_w(half_copied)[1], None)
    assert (modules(half_copied), mine.items() <= half_copied.items()) == (build(), True)


def test_a_lack_of_room_is_blamed_on_the_users_largest_files_and_changes_nothing():
    pico, link = pico_w(older("this") | users_files(624))
    before = dict(pico.files)
    with pytest.raises(FirmwareError, match=r"largest are logs/day.csv \(600 KB\), font.bin \(24 KB\)$"):
        install(link, None)
    assert pico.files == before


@pytest.mark.slow
@pytest.mark.emulated
def test_an_upgrade_on_the_pico_ws_image_beside_400_kb_of_the_users_files(tmp_path):
    """The board is the plain one, with no radio."""
    image = find_image("pico-w", "1.26.1") or find_image("pico-w")
    if not (image and pico_of(image.name) == "pico-w"):
        pytest.skip('no image for the Pico W: run `make image ARGS="--pico pico-w"`')
    chip = {"part": "AAT2803", "en_set": 4, "en_fl": 5}
    (path := tmp_path / "board.json").write_text(
        json.dumps({"version": 1, "pico": "pico-w", "chips": {"phone": chip}})
    )
    circuit = read_board(path).circuit()
    phone, mine = circuit.models["phone"], users_files(400) | {"board.json": path.read_bytes()}
    files = build() | root_files() | mine | {STAMP: b"older"}
    files[ARCHIVE] = files[ARCHIVE].replace(b"AAT3131", b"OLD3131")
    with EmulatedPico(circuit, files=files, image=image, firmware=False) as pico:
        assert pico.eval("__import__('sys').implementation._machine") == "Raspberry Pi Pico W with RP2040"
        pico.exec("phone.main.set_ma(10); phone.wait()")
        assert phone.ma("main") > 0
        link = Link(SimulatedPort(pico))
        assert (install(link, None).copied, phone.ma("main")) == ([ARCHIVE], 0)
        start_board(link)
        pico.exec("phone.main.set_ma(30); phone.flash.strobe(100, 1, n=2); phone.flash.wait()")
        edges = [change.t_ns for change in phone.changes if change.output == "flash"]
        assert [t_ns - edges[0] for t_ns in edges] == pytest.approx([0, 1e6, 10e6, 11e6], abs=2000)
        assert (phone.ma("main"), circuit.violations) == (30, [])
        assert [name for name in mine if as_bytes(pico.files[name]) != mine[name]] == []
