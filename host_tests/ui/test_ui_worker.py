"""Requests, the view and the log, with no server and no browser. Currents are the datasheets'."""

import pytest
from ui_rig import FIVE, PAIR, PATIENCE_S, WALL, changed, lit, until

from aatbench._ui import controls, shows
from aatbench.bench import Bench


def replayed(rig, script=None):
    """A new fake Pico that has run the log's script."""
    bench = Bench(rig.path)
    bench.pico.exec(script or rig.worker.log.script())
    bench.advance(10)
    assert bench.broken_rules() == []
    return bench


def by_name(parts):
    return {part["name"]: part for part in parts}


def test_the_layout_comes_from_the_pico_in_the_order_of_the_file(rig_of):
    board = changed(
        FIVE, "strip", channels=[0, 1, 2, 9], parallel=[[1, 2]], limit_ma={"cs10": 5}, note="Shelf"
    )
    layout = rig_of(board | {"note": "µ" * 1000}).view("layout")
    chips = by_name(layout["chips"])
    assert list(chips) == ["keypad", "lcd", "phone", "camera", "strip"]
    assert (layout["note"], chips["strip"]["note"]) == ("µ" * 1000, "Shelf")
    assert [light["steps"] for light in chips["lcd"]["lights"]] == [
        [0.5, 1.3, 3.3, 8.3, 11.1, 15, 20],
        [1, 15, 30],
    ]
    assert [(light["label"], light["limit"]) for light in chips["strip"]["lights"]] == [
        ("cs1", None),
        ("cs2", None),
        ("cs10", 5),
    ]
    assert list(chips["camera"]["flash"]["steps"]) == list(range(40, 401, 40))


def test_a_board_whose_file_is_gone_has_only_lost_its_notes(rig_of):
    def remove_the_file(bench):
        assert bench.board.chips
        del bench.pico.files["board.json"]

    layout = rig_of(WALL | {"note": "Hall"}, remove_the_file).view("layout")
    assert (layout["note"], layout["chips"][0]["part"]) == ("", "AAT2400")


def test_a_regulator_is_offered_just_the_voltages_that_it_takes(rig_of):
    rig = rig_of(FIVE)
    steps = by_name(rig.view("layout")["chips"])["camera"]["regulators"][0]["steps"]
    assert steps == [tenths / 10 for tenths in range(15, 31)]
    for volts in (1.4, 3.1):
        with pytest.raises(ValueError, match=r"from 1\.5 to 3\.0"):
            rig.do("camera.ldo_b", "set_volts", volts)
    rig.do("camera.ldo_b", "set_volts", 3)
    assert rig.bench.volts("camera.ldo_b") == rig.view("state")["camera.ldo_b"]["volts"] == 3


def test_zones_report_their_currents_with_parallel_channels_and_derating(rig_of):
    board = changed(WALL, "pair", parallel=[[0, 1]], peak_ma=120, derate=0.5)
    rig = rig_of(board | {"panels": {"wall": {"chips": ["pair"], "cols": 15, "rows": 1}}})
    rig.do("wall", "fill", 0.25)
    assert [rig.view("state")[f"pair.cs{n}"]["ma"] for n in (1, 3, 16)] == [30, 15, 15]
    rig.meddle(lambda bench: bench.inject("pair").temperature(125, die=1))
    state = rig.view("state")
    assert state["pair.cs16"]["ma"] == pytest.approx(7.5, abs=0.06) == rig.ma("pair.cs16")
    assert (state["pair.cs3"]["ma"], state["pair"]["derated"]) == (15, True)
    assert state["pair"]["faults"] == [{"kind": "hot", "light": None, "die": "AAT2401"}]


@pytest.mark.parametrize(
    ("target", "verb", "args", "words"),
    [
        ("keypad.main", "set_limit_ma", [31], "cannot do 'set_limit_ma'"),
        ("camera.flash", "set_limit", [], "cannot do"),
        ("camera.flash", "set_rest", [0], "cannot do"),
        ("keypad", "send_edges", [1], "cannot do"),
        ("camera", "write_register", [2, 32], "cannot do"),
        ("strip.cs1", "set_dot", [255], "cannot do"),
        ("keypad", "deinit", [], "cannot do"),
        ("spi", "standby", [], "the board has no 'spi'"),
        ("phone.flash", "on", [], "cannot do"),
        ("phone.flash", "fire", [20], "cannot do"),
        ("phone.flash", "fire", [], "arm it first"),
        ("phone.flash", "arm", [float("nan"), None], "cannot do"),
        ("keypad.main", "set_ma", [21], "its limit is 20 mA"),
        ("keypad.main", "fade_ma", [21, 10], "its limit is 20 mA"),
    ],
)
def test_what_the_page_may_not_do_changes_nothing(rig_of, target, verb, args, words):
    rig = rig_of(FIVE)
    with pytest.raises(ValueError, match=words):
        rig.do(target, verb, *args)
    assert [model.changes for model in rig.bench.pico.circuit.models.values()] == [[]] * 5
    assert rig.view("log") == []


def test_bad_frames_are_refused(rig_of):
    rig = rig_of(WALL)
    for verb, args in [
        ("paint", [[-1], 0.5]),
        ("paint", [[0, 18], 0.5]),
        ("paint", [[0], -0.001]),
        ("fill", [1.5]),
        ("play", ["./walk"]),
        ("set_budget_ma", [None]),
    ]:
        with pytest.raises(ValueError, match="wall: "):
            rig.do("wall", verb, *args)
    assert rig.bench.model("pair").changes == []


def test_a_frame_that_is_refused_is_not_left_for_the_next(rig_of):
    rig = rig_of(WALL)
    rig.meddle(lambda bench: bench.inject("pair").temperature(150))
    with pytest.raises(OSError, match="overheated"):
        rig.do("wall", "fill", 0.25)
    rig.meddle(lambda bench: bench.inject("pair").temperature(25))
    rig.do("wall", "paint", [1], 0.5)
    assert rig.lit() == {"pair.cs2": 30}


def test_a_pattern_that_is_refused_ends_dark_and_says_why(rig_of):
    rig = rig_of(WALL)
    rig.do("wall", "play", "ramp")
    rig.meddle(lambda bench: bench.inject("pair").temperature(150, die=1))
    assert "overheated" in until(lambda: rig.view("shows")["wall"].get("error"))
    assert rig.lit() == {}


def test_a_set_of_one_zone_ends_the_pattern_of_its_panel(rig_of):
    rig = rig_of(WALL)
    rig.do("wall", "play", "checkerboard")
    rig.do("pair.cs2", "set_ma", 15)
    assert (rig.lit(), rig.view("shows")) == ({"pair.cs2": 15}, {})
    assert rig.view("log")[1:] == ["wall.off()", "pair[1].set_ma(15)"]


def test_arming_is_good_for_one_pulse_and_ends_with_time_or_any_off(rig_of, monkeypatch):
    rig = rig_of(FIVE)
    for ending in (
        lambda: rig.do("camera.flash", "disarm"),
        lambda: rig.do("camera.flash", "off"),
        lambda: rig.do("camera", "off"),
        lambda: rig.worker.all_off().result(PATIENCE_S),
        lambda: (rig.pull(), rig.plug()),
        lambda: (monkeypatch.setattr(controls, "ARMED_S", 0), rig.do("camera.flash", "arm", 20, 400)),
    ):
        rig.do("camera.flash", "arm", 20, 400)
        assert rig.view("armed") == {"camera.flash": {"ms": 20, "ma": 400}}
        ending()
        assert rig.view("armed") == {}
        with pytest.raises(ValueError, match="arm it first"):
            rig.do("camera.flash", "fire")
    assert rig.bench.peak_ma("camera.flash") == 0


def test_a_flash_that_a_camera_drives_is_armed_in_the_chip_until_the_end(rig_of):
    rig = rig_of(changed(FIVE, "camera", fl_lvl=None))
    rig.do("camera.flash", "arm", 20, 200)
    rig.do("camera.flash", "fire")
    assert rig.view("log") == ["camera.flash.arm(20, ma=200)"]
    assert rig.bench.model("camera").registers[4] >> 4 == 0b1010  # Table 8: 200 mA
    rig.worker.close()
    assert rig.bench.model("camera").registers[4] >> 4 == 0b1111  # off


def test_all_off_overtakes_the_requests_that_wait(rig_of):
    rig = rig_of(FIVE)
    rig.do("lcd.main", "set_ma", 15)
    request = {"target": "keypad.main", "verb": "set_ma", "args": [12]}
    with rig.held_up():
        waiting = rig.worker.submit(lambda controls: controls.do(request))
        off = rig.worker.all_off()
    off.result(PATIENCE_S)
    assert "dropped" in str(waiting.exception())
    assert (rig.lit(), rig.bench.peak_ma("keypad.main")) == ({}, 0)


def test_all_off_names_an_absent_chip_and_darkens_the_others(rig_of):
    rig = rig_of(FIVE, lambda bench: bench.inject("strip").unplug())
    rig.do("lcd.main", "set_ma", 15)
    with pytest.raises(OSError, match=r"strip: no AAT2400 answers.*Every other chip is dark"):
        rig.worker.all_off().result(PATIENCE_S)
    assert rig.lit() == {}


def test_while_the_cable_is_out_only_all_off_is_kept_for_later(rig_of):
    rig = rig_of(FIVE)
    rig.do("lcd.main", "set_ma", 15)
    rig.pull()
    with pytest.raises(ConnectionError, match="may be lit"):
        rig.worker.all_off().result(PATIENCE_S)
    with pytest.raises(ConnectionError, match="not connected"):
        rig.do("keypad.main", "set_ma", 12)
    assert rig.lit() == {"lcd.main": 15}
    rig.plug()
    until(lambda: not rig.lit())
    assert rig.bench.peak_ma("keypad.main") == 0

    rig.do("lcd.main", "set_ma", 15)
    rig.pull()
    rig.plug()
    assert rig.view("state")["lcd.main"]["ma"] == 15


def test_a_pattern_that_lost_its_cable_is_darkened_when_that_is_back(rig_of):
    rig = rig_of(WALL)
    rig.do("wall", "play", "checkerboard")
    rig.pull()
    assert rig.lit()
    rig.plug()
    assert rig.lit() == {}


def test_the_end_disarms_flashes_and_ends_patterns_and_leaves_lights(rig_of):
    def arm_on_a_pin(bench):
        bench.board["phone.flash"].fire_on(bench.pico.import_module("machine").Pin(15), 5)

    rig = rig_of(FIVE | {"panels": {"wall": {"chips": ["strip"], "cols": 4, "rows": 4}}}, arm_on_a_pin)
    rig.do("keypad.main", "set_ma", 12)
    rig.do("wall", "play", "checkerboard")
    assert (rig.view("state")["phone.flash"]["state"], len(rig.lit())) == ("armed", 9)
    rig.worker.close()
    rig.bench.pico.drive(15, 1)
    rig.bench.advance(10)
    assert (rig.lit(), rig.bench.peak_ma("phone.flash")) == ({"keypad.main": 12}, 0)


def test_an_end_without_the_pico_says_what_may_still_be_armed(rig_of):
    rig = rig_of(FIVE)
    rig.pull()
    with pytest.raises(OSError, match=r"could not switch off phone\.flash, camera\.flash: lost the Pico"):
        rig.worker.close()


def test_an_end_without_the_pico_says_that_all_off_never_reached_it(rig_of):
    rig = rig_of(WALL)
    rig.pull()
    rig.worker.all_off()
    with pytest.raises(OSError, match="could not switch off the LEDs"):
        rig.worker.close()


def test_the_script_does_the_same_on_a_new_pico(rig_of):
    rig = rig_of(FIVE)
    rig.do("keypad.main", "set_ma", 12.5)
    rig.do("lcd", "set_ma", keywords={"main": 8.3, "sub": 1})
    rig.do("strip.cs3", "fade_ma", 30, 1)
    rig.do("camera.ldo_c", "set_volts", 2.8)
    for _ in range(2):
        until(lambda: rig.view("state")["phone.flash"]["state"] == "ready")
        rig.do("phone.flash", "arm", 2, None)
        rig.do("phone.flash", "fire")
    without_pauses = rig.worker.log.script().replace("\nsleep_ms", "\n# ")
    bench = replayed(rig, without_pauses)
    assert lit(bench) == {"keypad.main": 12, "lcd.main": 8.3, "lcd.sub": 1, "strip.cs3": 30}
    assert bench.volts("camera.ldo_c") == 2.8
    assert [change.ma for change in bench.model("phone").changes if change.output == "flash"] == [300, 0] * 2


def test_a_drag_is_one_line_and_replays_on_the_scale_that_it_reached(rig_of):
    rig = rig_of(FIVE)
    for ma in (3, 7, 5):
        rig.do("keypad.main", "set_ma", ma, gesture=1)
    for ma in (30, 9.5):  # Table 1: alone, 9.5 mA would be taken from the 15 mA scale
        rig.do("phone.main", "set_ma", ma, gesture=2)
    rig.do("phone.sub", "set_ma", 30)
    assert rig.view("log") == ["keypad.main.set_ma(5)", "phone.main.set_ma(9.5)", "phone.sub.set_ma(30)"]
    assert rig.worker.log.script().count("keypad.main") == 1
    assert lit(replayed(rig)) == {"keypad.main": 5, "phone.main": 9.5, "phone.sub": 30}


def test_the_script_of_a_panel_whose_names_are_its_own(rig_of):
    panels = {"zone": {"chips": ["array"], "cols": 2, "rows": 2}}
    rig = rig_of(WALL | {"chips": {"array": PAIR}, "panels": panels})
    picture = shows.Picture([[0.25, 0.25], [0, 0]], {})
    rig.worker.submit(lambda controls: controls.show_picture("zone", picture)).result(PATIENCE_S)
    rig.do("zone", "paint", [1, 2], 0.5)
    rig.do("zone", "paint", [3], 0.75)
    rig.do("array.cs16", "set_ma", 7.5)
    expected = {"array.cs1": 15, "array.cs2": 30, "array.cs3": 30, "array.cs4": 45, "array.cs16": 7.5}
    assert rig.lit() == lit(replayed(rig)) == expected


@pytest.mark.parametrize("pattern", shows.PATTERNS)
def test_a_patterns_code_makes_the_frames_of_aatled_play(pattern):
    class Panel:
        gray = [0] * 6

        def fill(self, gray):
            self.gray = [gray] * 6

        def show(self):
            shown.append([min(gray, 4091) for gray in self.gray])

    panel, shown, waits = {"cols": 3, "rows": 2, "zones": range(6), "counts": 4096, "highest": 4091}, [], []
    exec(shows.pattern_code(panel, pattern, "wall"), {"wall": Panel(), "sleep_ms": waits.append})
    frames = shows.pattern_frames(panel, pattern)
    for ms, grays in [*zip(waits, shown, strict=True)] * 2:
        assert next(frames) == (pytest.approx(ms / 1000, abs=0.001), grays)
    assert len(shown) > 1


def test_the_wires_are_those_of_the_last_action_and_their_history_is_dropped(rig_of):
    rig = rig_of(FIVE)
    rig.do("strip.cs1", "set_ma", 30)
    rig.do("keypad.main", "set_ma", 12)
    rig.do("phone.flash", "arm", 20, None)
    wires = rig.view("wires")
    (lane,) = wires["lanes"]
    assert (lane["name"], lane["level"], len(lane["edges"][::2])) == ("keypad.en_set", 0, 20)  # Table 2
    assert wires["changes"] == [("keypad.main", [12])]

    fired_ns = rig.bench.pico.now_ns
    rig.do("phone.flash", "fire")
    rise, fall = rig.view("wires")["lanes"][0]["edges"]
    assert fall - rise == pytest.approx(20e6, abs=1e4)
    rig.worker.close()
    assert sum(t_ns < fired_ns for t_ns, _ in rig.bench.pico.circuit.edges[2]) <= 1


def test_a_walk_spends_no_frame_on_a_hole(rig_of):
    rig = rig_of(WALL)
    (panel,) = rig.view("layout")["panels"]
    frames = shows.pattern_frames(panel, "walk")
    assert [next(frames)[1].index(4091) for _ in range(17)] == [*range(5), *range(6, 12), *range(13, 18), 0]
    assert "in [0, 1, 2, 3, 4, 6, " in shows.pattern_code(panel, "walk", "wall")
