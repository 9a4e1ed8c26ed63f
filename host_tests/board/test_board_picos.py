"""The board that the user has: a Pico W, another RP2040 board, or a Pico 2."""

import json

import pytest
from board_samples import FIVE, edited, wired

from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import root_files


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "board.json").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_board(tmp_path / "board.json")

    return read


def wires(count, **top):
    return json.dumps(
        {"version": 1, "chips": {f"c{n}": {"part": "AAT3131", "en_set": n} for n in range(count)}} | top
    )


@pytest.mark.parametrize("gpio", [23, 24, 25, 29])
def test_a_boards_own_pins(read, capsys, gpio):
    flash = {"chips.phone.en_fl": gpio}
    for pico, why in ("pico", "not on the Pico's header"), ("pico-w", "the Pico W's radio"):
        with pytest.raises(ValueError, match=rf"phone\.en_fl: GP{gpio} .*{why}"):
            read(edited(flash | {"pico": pico}))
    assert read(edited(flash | {"pico": "other"})).pico == "other"
    assert (read(FIVE).pico, capsys.readouterr().err) == (None, "")
    read(edited(flash))
    assert f"warning: phone.en_fl: GP{gpio} is not on a Pico's header" in capsys.readouterr().err


def test_an_unknown_board_is_refused(read):
    with pytest.raises(ValueError, match=r'unknown pico "picow"; did you mean .*pico-w'):
        read(edited({"pico": "picow"}))


def test_the_radio_is_left_a_state_machine(read):
    assert len(read(wires(8, pico="pico")).chips) == 8
    with pytest.raises(ValueError, match="need 8 state machines, and the Pico W has 7"):
        read(wires(8, pico="pico-w"))
    pico = FakePico(files={"board.json": wires(7, pico="pico-w")})
    pico.import_module("sys").implementation._machine = "Raspberry Pi Pico W with RP2040"
    checks = pico.import_module("aatled._board.selftest").remote()
    assert {check["result"] for check in checks} == {"not checked"}
    assert pico.running_state_machines == list(range(1, 8))


def test_a_risc_v_build_is_refused_before_a_register_is_touched():
    pico = FakePico(wired(), files={"board.json": FIVE})
    pico.import_module("sys").implementation._machine = "Raspberry Pi Pico2 with RP2350-RISCV"
    pico.import_module("machine").mem32 = None
    line = "aatled runs only on an RP2040 or on an RP2350's Arm cores, and this is a "
    line += "Raspberry Pi Pico2 with RP2350-RISCV"
    assert pico.exec(root_files()["boot.py"].decode()) == line + "\n"
    for name in "AAT3104", "AAT2400Bus", "AAT2860", "Board", "Panel":
        with pytest.raises(OSError, match=line):
            pico.exec(f"from aatled import {name}")
    assert not any(pico.circuit.edges.values())


def with_note(size, letter="n"):
    return edited({"note": "@"}).replace("@", letter * (size - len(edited({"note": ""}))))


@pytest.mark.parametrize(("encoding", "size"), [("utf-8", 28 * 1024 + 1), ("utf-16", 16 * 1024)])
def test_a_file_too_large_for_the_pico_is_refused_on_the_host(read, encoding, size):
    with pytest.raises(ValueError, match="too large for a Pico"):
        read(with_note(size).encode(encoding))


def test_a_utf_16_note_may_hold_any_character(read):
    assert len(read(FIVE.replace("All five", "\U0001f4a1 \u2222 \u5c5c").encode("utf-16")).chips) == 5


@pytest.mark.slow
@pytest.mark.emulated
@pytest.mark.parametrize(
    "content",
    [with_note(28 * 1024).encode(), with_note(16 * 1024 - 1).replace("nn", "\U0001f4a1", 1).encode("utf-16")],
    ids=["UTF-8", "UTF-16"],
)
def test_the_largest_file_that_the_host_takes_works_on_the_pico(read, emulator_image, content):
    with EmulatedPico(read(content).circuit(), files={"board.json": content}, image=emulator_image) as pico:
        pico.exec(root_files()["boot.py"].decode(), limit_ms=9000)
        assert ".aatled-dark" in pico.eval("__import__('os').listdir()")
        pico.exec(root_files()["main.py"].decode(), limit_ms=9000)
        assert pico.eval("len(board.chips), board.errors") == (5, {})
