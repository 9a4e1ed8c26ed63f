import pytest
from board_samples import EXAMPLES, FIVE, PLAN, TIED, edited, files, lit, wired

from aatbench.bench import Bench
from aatbench.fake import FakePico
from aatbench.firmware import root_files

MAIN = root_files()["main.py"].decode()
LIGHT_ALL = """
camera.ldo_a.set_volts(1.8)
camera.set_hardware_fade(main=True)
for light in keypad.main, lcd.sub, phone.main, camera.main, camera.torch, strip[0], strip[15]:
    light.set(1)
phone.flash.fire(100)
"""


def started(text=FIVE, circuit=None):
    pico = FakePico(circuit or wired(), files=files(text))
    return pico, pico.exec(MAIN)


def all_lit(text=TIED, **wiring):
    pico, _ = started(text, wired(led_sel=text != TIED, **wiring))
    pico.exec(LIGHT_ALL)
    pico.advance(5)
    assert len(lit(pico.circuit)) == 9
    return pico


def test_things_are_found_by_name_and_say_it():
    pico, _ = started()
    assert (
        pico.eval("[board['lcd'] is lcd, board['lcd.sub'] is lcd.sub, board['strip.cs3'] is strip[2]]")
        == [1] * 3
    )
    for name in ("lcd.main", "strip.cs3", "camera.ldo_a", "phone.flash", "spi"):
        assert pico.eval(f"repr(board[{name!r}])").startswith(f"<{name}: ")
    with pytest.raises(ValueError, match=r"^keypad\.main: 21 mA is out of range.*its limit is 20 mA"):
        pico.exec("keypad.main.set_ma(21)")
    for name, hint in {
        "lcf.main": "mean lcd?",
        "strip.cs0": "cs10",
        "lcd.off": "main, sub",
        "spi.x": "not a",
    }.items():
        with pytest.raises(ValueError, match=hint):
            pico.exec(f"board[{name!r}]")


def test_an_absent_chip_is_one_line_and_the_others_work():
    circuit = wired()
    circuit.models["strip"].inject.unplug()
    pico, printed = started(edited({"panels.wall": {"chips": ["strip"], "cols": 4, "rows": 4}}), circuit)
    errors = pico.eval("board.errors")
    assert errors["strip"].startswith("strip: no AAT2400 answers at address 0")
    assert errors["wall"] == "wall: it needs strip, which could not be made"
    assert set(errors.values()) < set(printed.splitlines())
    with pytest.raises(ValueError, match="no AAT2400 answers"):
        pico.exec("board['strip.cs1']")
    pico.exec(printed.splitlines()[-1].split()[1].rstrip(","))  # what the help text suggests
    assert lit(circuit) == {"camera.main", "camera.sub"}


def test_a_chip_whose_limit_cannot_be_applied_is_not_handed_out():
    pico, _ = started(edited({"chips.keypad.limit_ma": {"main": -1}}))
    assert pico.eval("list(board.errors), 'keypad' in board.chips, 'keypad' in globals()") == (
        ["keypad"],
        0,
        0,
    )
    assert len(pico.running_state_machines) == 4


def test_a_broken_file_is_one_line_and_drives_nothing():
    pico, printed = started(edited({"chips.lcd.en_set": 2}))
    assert printed == "board.json: GP2 is used by both keypad.en_set and lcd.en_set\n"
    assert not any(pico.circuit.edges.values())
    assert PLAN not in pico.files


def test_no_board_file_is_no_error():
    pico = FakePico(files=dict(root_files()))
    assert pico.output == ""
    assert "no board.json" in pico.exec(MAIN)


def test_off_and_deinit_go_on_past_a_chip_that_fails():
    pico = all_lit()
    for verb in ("off", "deinit"):
        pico.exec("camera.main.set(1); lcd.main.set(1); strip[1].set(1)")
        pico.circuit.models["camera"].inject.nack()
        with pytest.raises(OSError, match=r"^camera: no ACK"):
            pico.exec(f"board.{verb}()")
        pico.advance(5)
        assert {name.split(".")[0] for name in lit(pico.circuit)} == {"camera"}
    assert pico.running_state_machines == []
    assert pico.eval("type(board)().errors") == {}


@pytest.mark.parametrize(
    ("text", "wiring"), [(FIVE, {}), (TIED, {}), (edited({"buses.spi.en": 21}), {"en": 21})], ids=range(3)
)
@pytest.mark.parametrize(
    "change",
    [{}, {"board.json": "{"}, {"board.json": None}, {PLAN: None}, {PLAN: "#[1]\n("}, {PLAN: b"\xff"}],
    ids=["same", "broken", "deleted", "no plan", "wrong plan", "corrupt plan"],
)
def test_a_soft_reset_darkens_every_led_and_leaves_the_regulators(text, wiring, change):
    pico = all_lit(text, **wiring)
    for name, content in change.items():
        pico.files.pop(name)
        if content:
            pico.files[name] = content
    pico.soft_reset()
    pico.advance(1)
    assert lit(pico.circuit) == set()
    assert [each.volts for each in pico.circuit.models["camera"].volt_changes] == [1.8]
    assert (pico.circuit.violations, pico.output) == ([], "")
    assert pico.eval("mem32[0x40058014]") == 0
    assert (PLAN in pico.files) == ("board.json" in pico.files)


def test_all_but_a_chip_that_needs_i2c_is_darkened_even_if_the_package_is_broken():
    pico = all_lit()
    pico.files["lib/aatled/_dark.py"] = "1 / 0"
    pico.soft_reset()
    pico.advance(1)
    assert {name.partition(".")[0] for name in lit(pico.circuit)} == {"camera"}  # its LED_SEL is tied high
    assert "ZeroDivisionError" in pico.output


def test_the_fake_warns_of_a_soft_reset_that_stops_vsync_under_a_lit_chip():
    pico = FakePico(wired(vsync=20), files=files(edited({"buses.spi.vsync_out": 20})))
    pico.exec("import aatled; aatled.Board()['strip.cs1'].set(1)")
    with pytest.warns(UserWarning, match="stops VSYNC on GP20"):
        pico.soft_reset()


def test_an_absent_aat2860_does_not_stop_the_start_up():
    pico = all_lit()
    pico.circuit.models["camera"].inject.unplug()
    pico.soft_reset()
    assert pico.output == ""


def test_all_16_pairs_of_a_panel_go_dark():
    with Bench(EXAMPLES / "panel.json") as bench:
        bench.board["wall"].fill(500)
        bench.board["wall"].show()
        assert len(lit(bench.pico.circuit)) == 256
        bench.soft_reset()
        bench.advance(50)
        assert (lit(bench.pico.circuit), bench.broken_rules()) == (set(), [])


@pytest.mark.parametrize(
    ("text", "raised"),
    [(FIVE, 17), ("{", 17), (FIVE.replace("17", "21"), 21), (None, None)],
    ids=["same", "broken", "rewired", "deleted"],
)
def test_a_power_on_uses_the_old_plan_only_if_there_is_no_newer_wiring(text, raised):
    on_pico = started()[0].files | {"board.json": text}
    pico = FakePico(files={name: content for name, content in on_pico.items() if content})
    assert [gpio for gpio in (17, 21) if pico.circuit.edges[gpio]] == [raised] * bool(raised)


def test_the_plan_is_written_only_for_a_new_good_file():
    pico, _ = started()
    plan = pico.files[PLAN]
    for text in (FIVE, FIVE.replace('"lcd"', '"keypad"'), FIVE):
        pico.files["board.json"] = text
        pico.soft_reset()
        pico.exec(MAIN)
        assert pico.files[PLAN] is plan


def test_a_board_from_another_path_is_darkened_too():
    pico = FakePico(wired(), files={"boot.py": root_files()["boot.py"], "other.json": FIVE})
    pico.exec("from aatled import Board; Board('other.json')['strip.cs1'].set(1)")
    assert lit(pico.circuit)
    pico.soft_reset()
    assert not lit(pico.circuit)
