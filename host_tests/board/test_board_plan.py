"""The plan that a reset works from: damage, and several board files."""

import json

import pytest
from board_samples import PLAN, TIED, lit
from test_board_firmware import all_lit

from aatbench import chips
from aatbench.fake import FakePico


def other_file(pico, **chip):
    pico.files["extra.json"] = json.dumps({"version": 1, "chips": {"x": {"part": "AAT3131", **chip}}})


def test_damage_anywhere_is_noticed_and_the_plan_is_made_again():
    good = all_lit().files[PLAN]
    damaged = [good[:at] for at in range(0, len(good), 17)]
    damaged += [good[:at] + chr(ord(good[at]) ^ 1) + good[at + 1 :] for at in range(0, len(good), 13)]
    for plan in damaged:
        pico = all_lit()
        pico.files[PLAN] = plan
        pico.soft_reset()
        pico.advance(1)
        assert (lit(pico.circuit), pico.output, pico.files[PLAN]) == (set(), "", good), plan
        cold = FakePico(files=pico.files | {PLAN: plan})
        assert (cold.output, cold.files[PLAN]) == ("", good), plan


def test_a_damaged_plan_is_never_run():
    pico = all_lit()
    assert "c=P(17," in pico.files[PLAN]
    pico.files[PLAN] = pico.files[PLAN].replace("c=P(17,", "c=P(15,")
    pico.soft_reset()
    assert pico.circuit.edges[15] == []


@pytest.mark.parametrize("change", ["", "damage", "break"])
def test_a_reset_darkens_the_chips_of_every_board_file(change):
    pico = all_lit()
    pico.circuit.connect("x", chips.AAT3131(), en_set=14)
    other_file(pico, en_set=14)
    pico.exec("type(board)('extra.json')['x.main'].on()")
    pico.advance(1)
    assert "x.main" in lit(pico.circuit)
    if change == "damage":
        pico.files[PLAN] = pico.files[PLAN][:-40]
    elif change == "break":
        pico.files |= {"board.json": "{", "extra.json": "{"}
    pico.soft_reset()
    pico.advance(1)
    assert lit(pico.circuit) == set()


def test_opening_the_same_files_again_writes_nothing():
    pico = all_lit()
    other_file(pico, en_set=14)
    pico.exec("type(board)('extra.json')")
    plan = pico.files[PLAN]
    pico.soft_reset()
    pico.exec("from aatled import Board; Board(); Board('extra.json')")
    assert pico.files[PLAN] is plan


def test_an_old_file_that_drives_a_pin_for_something_else_is_forgotten():
    pico = all_lit()
    pico.soft_reset()
    other_file(pico, en_set=json.loads(TIED)["chips"]["camera"]["ldo_sel"])
    pico.exec("from aatled import Board; Board('extra.json').deinit(); Board()['camera.ldo_a'].set_volts(2)")
    pico.soft_reset()
    assert pico.circuit.models["camera"].volts("ldo_a") == 2
