"""The checked copy of a board file: when it spares the rules, and when it must not."""

import json

import pytest
from board_samples import COPY, FIVE, PLAN, edited, files, lit, wired

from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import STAMP, sources

# Notes whether `Board()` loads the rules.
WATCH = """
import aatled
loaded, load = [], aatled._load
aatled._load = lambda name: loaded.append(name) or load(name)
"""
LCD = json.dumps({"version": 1, "chips": {"x": {"part": "aat3131", "en_set": "GP14"}}})


def started():
    pico = FakePico(wired(), files=files(FIVE) | sources())  # so that the package is beside its stamp
    pico.exec(WATCH)
    return pico


def is_checked(pico, path="board.json"):
    pico.exec(f"loaded.clear(); board = aatled.Board({path!r}); board.deinit()")
    return pico.eval("'_board_file.rules' in loaded")


def test_a_file_that_has_not_changed_is_not_checked_again_and_keeps_its_limits():
    pico = started()
    assert not is_checked(pico)
    assert pico.eval("board.errors, len(board.chips), board['keypad.main'].limit_ma") == ({}, 5, 20)


def test_an_edit_is_obeyed_with_no_reset_and_a_wrong_one_is_refused():
    pico = started()
    pico.files["board.json"] = FIVE.replace('"main": 20', '"main": 10')
    assert (is_checked(pico), is_checked(pico)) == (True, False)
    assert pico.eval("board['keypad.main'].limit_ma") == 10
    pico.files["board.json"] = edited({"chips.lcd.en_set": 2})
    with pytest.raises(ValueError, match="GP2 is used by both"):
        is_checked(pico)
    del pico.files["board.json"]
    with pytest.raises(ValueError, match="cannot read it"):
        is_checked(pico)


def test_another_build_checks_the_file_again():
    pico = started()
    for stamp in b"one", b"another":
        pico.files[STAMP] = stamp
        assert (is_checked(pico), is_checked(pico)) == (True, False)
    pico.exec("aatled.__version__ += '1'")
    assert (is_checked(pico), is_checked(pico)) == (True, False)


@pytest.mark.parametrize("name", [COPY, PLAN])
def test_a_damaged_copy_or_plan_is_made_again(name):
    pico = started()
    good = dict(pico.files)
    for damaged in good[name][:0], good[name][:-9], b"\xff" * 40, None:
        pico.files[name] = damaged
        if damaged is None:
            del pico.files[name]
        assert (is_checked(pico), pico.files) == (True, good)


def test_a_limit_that_was_changed_in_the_copy_is_not_used():
    pico = started()
    assert b'"main": 20' in pico.files[COPY]
    pico.files[COPY] = pico.files[COPY].replace(b'"main": 20', b'"main": 30')
    assert (is_checked(pico), pico.eval("board['keypad.main'].limit_ma")) == (True, 20)


def test_files_that_are_opened_in_turn_do_not_rewrite_the_copy():
    pico = started()
    pico.files["a.json"] = LCD
    assert (is_checked(pico, "a.json"), is_checked(pico)) == (True, True)  # the plan has grown
    copy = pico.files[COPY]
    assert (is_checked(pico, "a.json"), is_checked(pico)) == (True, False)
    assert pico.files[COPY] is copy


def test_a_file_that_another_has_pushed_out_of_the_plan_gets_back_in():
    pico = started()
    pico.files["a.json"] = LCD.replace("GP14", "GP17")
    assert (is_checked(pico, "a.json"), is_checked(pico, "a.json")) == (True, False)
    pico.exec("aatled.Board()['strip.cs1'].set(1)")
    assert lit(pico.circuit)
    pico.soft_reset()
    assert not lit(pico.circuit)


@pytest.mark.emulated
@pytest.mark.lengthy
def test_micropython_reads_its_own_copy_as_it_read_the_file(emulator_image):
    text = edited({"chips.keypad.limit_ma": {"main": 12.3}, "chips.lcd.en_set": "GP3"})
    with EmulatedPico(files=files(text), image=emulator_image) as pico:
        pico.exec("from aatled._board_file import recall, rules")
        assert pico.eval("recall('board.json') == rules.read('board.json')[1]")
