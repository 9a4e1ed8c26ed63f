"""The page in Chromium, judged by the chip models. Currents are the datasheets'."""

import json
import re

import pytest
from PIL import Image
from playwright.sync_api import expect
from ui_page import card, point_at, press, reads, row, slider, type_ma, zone
from ui_rig import FIVE, WALL, changed, lit, served, until

from aatbench.bench import Bench

pytestmark = pytest.mark.slow


@pytest.fixture
def opened(rig_of, link_to, tab):
    """Returns a rig of a board, and its page."""

    def open_board(board, *before):
        rig = rig_of(board, *before)
        return rig, tab(link_to(rig))

    return open_board


def test_a_slider_of_each_family_takes_the_real_steps(opened):
    rig, page = opened(FIVE)
    steps = {"keypad.main": 13, "lcd.main": 4, "phone.sub": 44, "camera.torch": 2, "strip.cs3": 2048 - 3}
    currents = {"keypad.main": 12, "lcd.main": 8.3, "phone.sub": 30, "camera.torch": 80, "strip.cs3": 30}
    for name, step in steps.items():
        slider(page, name).fill(str(step))
        reads(page, name, f"{currents[name]} mA")
        expect(row(page, name)).to_contain_text(f"model {currents[name]} mA")
    assert rig.lit() == currents
    expect(page.locator("#log li").last).to_have_text("strip[2].set_ma(30)")
    expect(page.locator("#wires")).to_contain_text("spi.sclk")

    page.keyboard.press("ArrowRight")
    reads(page, "strip.cs3", "30.015 mA")  # 2049 / 4096 of 60 mA
    slider(page, "keypad.main").press("End")
    reads(page, "keypad.main", "20 mA")
    expect(row(page, "keypad.main")).to_contain_text("limit 20 mA")
    assert rig.bench.peak_ma("keypad.main") == 20

    page.keyboard.press("Escape")
    reads(page, "lcd.main", "off")
    assert rig.lit() == {}


def test_a_slider_is_in_measured_ma(opened):
    board = changed(FIVE, "strip", peak_ma=100, measured_ma={"cs3": [[10, 20], [40, 60]]})
    rig, page = opened(changed(board, "keypad", measured_ma={"main": [[10, 15]]}))
    for name, step, ma in ("keypad.main", 13, 18), ("strip.cs3", 2048 - 3, 46.667):
        slider(page, name).fill(str(step))
        reads(page, name, f"{ma} mA")
    assert rig.lit() == {"keypad.main": 12, "strip.cs3": 30}
    slider(page, "strip.cs3").press("End")
    reads(page, "strip.cs3", "89.891 mA")  # 4091 / 4096 of 60 mA, and half as much again


def test_a_refusal_is_told_and_the_reading_stays(opened):
    rig, page = opened(FIVE)
    type_ma(page, "keypad.main", 12.7)
    reads(page, "keypad.main", "12 mA")
    type_ma(page, "keypad.main", 25)
    expect(row(page, "keypad.main").get_by_role("alert")).to_contain_text("its limit is 20 mA")
    reads(page, "keypad.main", "12 mA")
    expect(page.locator("#log li")).to_have_text(["keypad.main.set_ma(12.7)"])
    assert rig.bench.peak_ma("keypad.main") == 12


def test_a_shared_scale_says_why_and_offers_the_way_out(opened):
    rig, page = opened(FIVE)
    type_ma(page, "phone.main", 20)
    expect(row(page, "phone.sub")).to_contain_text("4.1 to 20 mA while main is lit on the scale they share")
    for key, ma in (("ArrowRight", 4.1), ("ArrowRight", 4.4), ("End", 20), ("ArrowLeft", 17.8)):
        slider(page, "phone.sub").press(key)
        reads(page, "phone.sub", f"{ma} mA")
    assert rig.lit() == {"phone.main": 20, "phone.sub": 17.8}

    both = row(page, "Both groups of phone")
    both.get_by_label("main").fill("19")
    both.get_by_label("sub").fill("30")
    press(both, "Set both")
    reads(page, "phone.sub", "30 mA")
    assert rig.lit() == {"phone.main": 19, "phone.sub": 30}


def test_a_drag_sends_only_its_newest_value_and_shows_only_the_report(opened):
    rig, page = opened(FIVE)
    thumb = slider(page, "camera.main")
    with rig.held_up():
        point_at(page, thumb, 0.1)
        page.mouse.down()
        for tenths in range(2, 12):
            point_at(page, thumb, tenths / 10)
        page.mouse.up()
        expect(thumb).to_have_value("32")
        reads(page, "camera.main", "off")
        expect(page.locator("#status")).to_have_text("Waiting for the Pico…")
    reads(page, "camera.main", "31 mA")
    _, last = (change.ma for change in rig.bench.model("camera").changes if change.output == "main")
    assert last == 31
    expect(page.locator("#log li")).to_have_text(["camera.main.set_ma(31)"])


def test_escape_ends_a_drag(opened):
    rig, page = opened(FIVE)
    point_at(page, slider(page, "lcd.main"), 4 / 7)
    page.mouse.down()
    reads(page, "lcd.main", "8.3 mA")
    page.keyboard.press("Escape")
    point_at(page, slider(page, "lcd.main"), 1)
    page.mouse.up()
    slider(page, "keypad.main").fill("1")
    reads(page, "keypad.main", "0.5 mA")
    expect(slider(page, "lcd.main")).to_have_value("0")
    assert rig.lit() == {"keypad.main": 0.5}


def test_effects_a_regulator_and_the_script(opened, tmp_path):
    rig, page = opened(FIVE)
    type_ma(page, "lcd.main", 15, "Fade")
    reads(page, "lcd.main", "15 mA")
    type_ma(page, "keypad.main", 5)
    press(row(page, "keypad.main"), "Blink")
    expect(row(page, "keypad.main").locator(".tag").first).to_have_text("blink")
    until(lambda: rig.ma("keypad.main") == 0)
    until(lambda: rig.ma("keypad.main") == 5)
    press(row(page, "keypad.main"), "Off")
    row(page, "camera.ldo_a").get_by_label("Voltage").select_option("1.8")
    press(row(page, "camera.ldo_a"), "Set")
    reads(page, "camera.ldo_a", "1.8 V")

    with page.expect_download() as download:
        page.get_by_role("link", name="Download script").click()
    download.value.save_as(tmp_path / download.value.suggested_filename)
    bench = Bench(rig.path)
    bench.run("aatled_session.py")
    bench.advance(1100)
    for each in (rig.bench, bench):
        assert (lit(each), each.volts("camera.ldo_a")) == ({"lcd.main": 15}, 1.8)
    press(page, "Clear")
    expect(page.locator("#log li")).to_have_count(0)


def test_a_flash_takes_two_actions_and_two_tabs_agree(opened, tab):
    rig, page = opened(changed(FIVE, "camera", flash_rest_ms=600_000))
    other = tab(page.url)
    slider(other, "keypad.main").fill("13")
    expect(slider(page, "keypad.main")).to_have_value("13")

    flash = row(page, "camera.flash")
    expect(flash.get_by_role("button", name="Fire")).to_be_disabled()
    flash.get_by_label("Pulse").fill("30")
    flash.get_by_role("combobox").select_option("200")
    press(flash, "Arm")
    reads(other, "camera.flash", "armed")
    expect(row(other, "camera.flash").get_by_label("Pulse")).to_have_value("30")
    assert rig.bench.peak_ma("camera.flash") == 0

    press(flash, "Fire")
    reads(other, "camera.flash", "resting")
    expect(flash.get_by_role("button", name="Fire")).to_be_disabled()
    press(flash, "Arm")
    press(flash, "Fire")
    expect(flash.get_by_role("alert")).to_contain_text("still resting")
    on, off = (change for change in rig.bench.model("camera").changes if change.output == "flash")
    assert (on.ma, round((off.t_ns - on.t_ns) / 1e6)) == (200, 30)
    expect(other.locator("#log li").last).to_have_text("camera.flash.fire(30, ma=200)")


def test_every_tab_shows_the_strobe_that_runs_and_disarm_ends_it(opened, tab):
    rig, page = opened(FIVE)
    flash = row(page, "camera.flash")
    flash.get_by_label("Pulse").fill("100")
    flash.get_by_role("combobox").select_option("400")
    for mode, field, value, refusal in (
        ("Trigger", "GP", 2, "in use by keypad"),
        ("Strobe", "Rate", 2, "most 1 Hz"),
    ):
        flash.get_by_label(mode).check()
        flash.get_by_label(field).fill(str(value))
        press(flash, "Arm")
        expect(flash.get_by_role("alert")).to_contain_text(refusal)
        reads(page, "camera.flash", "ready")
    flash.get_by_label("Rate").fill("0.001")
    press(flash, "Arm")
    press(flash, "Start")

    other = row(tab(page.url), "camera.flash")
    expect(other.locator(".reading")).to_have_text("running")
    expect(other.get_by_label("Strobe")).to_be_checked()
    fields = other.get_by_label("Pulse"), other.get_by_role("combobox"), other.get_by_label("Rate")
    assert [field.input_value() for field in fields] == ["100", "400", "0.001"]
    press(other, "Disarm")
    expect(flash).to_contain_text("The last strobe or trigger fired 1.")
    assert (rig.view("state")["camera.flash"]["state"] != "armed", rig.lit()) == (True, {})

    rig.meddle(lambda bench: bench.board["phone.flash"].fire_on(15, 5))
    reads(page, "phone.flash", "running")
    expect(row(page, "phone.flash").get_by_label("Pulse")).to_be_hidden()
    expect(row(page, "phone.flash").get_by_label("Once")).to_be_hidden()


def test_a_typed_current_that_is_no_step_gets_a_remark(opened):
    _, page = opened(FIVE)
    expect(card(page, "lcd")).to_contain_text("as sent, and not measured")
    for verb, ma in ("Set", 14), ("Blink", 13):
        type_ma(page, "lcd.sub", ma, verb)
        expect(row(page, "lcd.sub")).to_contain_text(f"{ma} mA is no step, so it took 1.")
    type_ma(page, "lcd.sub", 15)
    expect(row(page, "lcd.sub")).not_to_contain_text("no step")
    both = row(page, "Both groups of phone")
    both.get_by_label("main").fill("30")
    both.get_by_label("sub").fill("6.6")
    press(both, "Set both")
    expect(both).to_contain_text("6.6 mA is no step, so it took 6.2.")


def test_scaled_lasts_as_long_as_it_is_true_and_a_spare_channel_names_its_chip(opened):
    small = {"chips": ["pair"], "cols": 2, "rows": 1, "wiring": [[0, 0], [0, 1]], "budget_ma": 20}
    rig, page = opened(WALL | {"panels": {"wall": small}})
    press(page, "Fill")
    expect(row(page, "Total")).to_contain_text("scaled to 66 %")
    rig.do("pair.cs1", "set_ma", 5)
    expect(zone(page, 0, 0)).to_have_accessible_name(re.compile(r"cs1 · (5|4.9\d+) mA"))
    expect(row(page, "Total")).to_contain_text("scaled to 66 %")
    rig.do("pair.cs2", "set_ma", 5)
    expect(row(page, "Total")).not_to_contain_text("scaled")
    rig.meddle(lambda bench: bench.inject("pair").open(15))
    press(page, "Test strings")
    expect(row(page, "Strings")).to_contain_text("found pair.cs16: open.")


def test_every_drop_gets_an_answer_in_the_window(opened, tmp_path):
    rig, page = opened(WALL)
    page.set_viewport_size({"width": 400, "height": 400})
    browser = page.context.new_cdp_session(page)

    def drop(on, *paths):
        box, data = on.bounding_box(), {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
        for step in "dragEnter", "dragOver", "drop":
            place = {"x": box["x"] + 9, "y": box["y"] + 9}
            browser.send("Input.dispatchDragEvent", {"type": step, "data": data, **place})

    for on, paths, answer in [
        (page.get_by_role("grid"), [tmp_path], f"{tmp_path.name} is a folder"),
        (page.get_by_role("grid"), [rig.path, rig.path], "one picture's file, not 2"),
        (page.get_by_role("grid"), [rig.path], "board.json: not a picture"),
        (page.locator("h1"), [rig.path], "Only a panel takes"),
    ]:
        drop(on, *paths)
        expect(page.locator("#refusal")).to_contain_text(answer)
        expect(page.locator("#refusal")).to_be_in_viewport()


def test_an_absent_chip_and_overheating_say_why(opened):
    rig, page = opened(FIVE, lambda bench: bench.inject("camera").unplug())
    expect(card(page, "camera")).to_contain_text("no ACK at 0x60")
    type_ma(page, "strip.cs1", 30)
    reads(page, "strip.cs1", "30 mA")

    rig.meddle(lambda bench: bench.inject("strip").temperature(150))
    expect(card(page, "strip").locator(".trouble")).to_contain_text("has overheated")
    reads(page, "strip.cs1", "unknown")
    slider(page, "strip.cs2").fill("100")
    expect(row(page, "strip.cs2").get_by_role("alert")).to_contain_text("let it cool")
    expect(slider(page, "strip.cs2")).to_have_value("0")

    rig.meddle(lambda bench: bench.inject("strip").temperature(25))
    press(card(page, "strip"), "Sync")
    reads(page, "strip.cs1", "30 mA")
    assert rig.lit() == {"strip.cs1": 30}


def test_a_pulled_cable_shows_and_the_page_carries_on(rig_of, tab):
    rig = rig_of(FIVE)
    with served(rig.worker) as link:
        page = tab(link)
        slider(page, "lcd.main").fill("4")
        reads(page, "lcd.main", "8.3 mA")
        rig.pull()
        expect(page.locator("#lost")).to_contain_text("check its cable")
        expect(slider(page, "lcd.main")).to_be_disabled()

        rig.bench.soft_reset()
        rig.plug()
        reads(page, "lcd.main", "off")
        expect(page.locator("#lost")).to_be_hidden()
        slider(page, "lcd.sub").fill("2")
        reads(page, "lcd.sub", "15 mA")
        assert rig.lit() == {"lcd.sub": 15}
    expect(page.locator("#lost")).to_contain_text("aatled ui has ended")


def test_zones_are_lit_by_click_drag_and_key_within_the_budget(opened):
    rig, page = opened(WALL)
    expect(card(page, "wall")).to_contain_text("as sent, and not measured")
    expect(zone(page, 5, 0)).to_have_accessible_name("(5, 0) · no LEDs")
    zone(page, 0, 1).click()
    expect(zone(page, 0, 1)).to_have_accessible_name("(0, 1) · pair.cs11 · 15 mA")

    point_at(page, zone(page, 3, 0))
    page.mouse.down()
    point_at(page, zone(page, 5, 0))
    page.mouse.up()
    expect(row(page, "Total").locator(".reading")).to_have_text("45.0 mA")
    assert rig.lit() == {"pair.cs11": 15, "pair.cs4": 15, "pair.cs5": 15}
    for key in ("ArrowLeft", "Space", "ArrowDown", "ArrowDown", "Space"):
        page.keyboard.press(key)
    expect(zone(page, 4, 2)).to_have_accessible_name(re.compile("15 mA"))
    assert rig.lit() == {"pair.cs11": 15, "pair.cs4": 15, "pair.cs15": 15}

    row(page, "Brush").get_by_role("slider").fill("100")
    press(page, "Fill")
    expect(row(page, "Total")).to_contain_text(re.compile("scaled to (49|50) % to fit.*budget 480 mA"))
    assert 475 < sum(rig.lit().values()) <= 480


def test_faults_are_marked_on_their_zones(opened):
    rig, page = opened(WALL)
    press(page, "Fill")
    rig.meddle(lambda bench: (bench.inject("pair").open(6), bench.inject("pair").short(11)))
    expect(zone(page, 4, 1)).to_have_accessible_name(re.compile("pair.cs7.*open"))
    press(page, "Test strings")
    expect(row(page, "Strings")).to_contain_text("found (4, 1): open, (1, 2): short.")
    expect(page.locator(".zone.fault")).to_have_text(["○", "×"])

    card(page, "pair").get_by_role("heading").click()
    expect(row(page, "pair.cs12")).to_contain_text("short")


def test_a_pattern_and_a_dropped_picture(opened, tmp_path):
    rig, page = opened(WALL)
    press(page, "walk")
    until(lambda: rig.bench.peak_ma("pair.cs3"))
    press(page, "walk")
    expect(page.locator("#log li").last).to_have_text("wall.off()")
    lit_in_turn = [change.output for change in rig.bench.model("pair").changes if change.ma > 59]
    assert (lit_in_turn[:3], rig.lit()) == (["cs1", "cs2", "cs3"], {})

    image = Image.new("L", (60, 30))
    image.paste(255, (0, 0, 20, 10))
    image.save(tmp_path / "corner.png")
    page.get_by_label("Method").select_option("max")
    files = page.evaluate_handle(
        """(bytes) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], "corner.png"));
            return transfer;
        }""",
        list((tmp_path / "corner.png").read_bytes()),
    )
    page.get_by_role("grid").dispatch_event("drop", {"dataTransfer": files})
    expect(row(page, "Picture")).to_contain_text("saves 88.9 %")  # 16 zones of 18
    expect(row(page, "Picture").get_by_role("img")).to_have_js_property("naturalWidth", 3 * 60)
    page.locator("input[type=file]").set_input_files(rig.path)
    expect(card(page, "wall")).to_contain_text("board.json: not a picture")
    assert rig.lit() == {"pair.cs1": 59.93, "pair.cs2": 59.93}


def test_names_and_notes_stay_text(opened):
    markup = '<img src="x"><script>alert(1)</script><b>&amp;'
    board = json.loads(json.dumps(WALL).replace('"wall"', '"constructor"'))
    board = changed(board, "toString", part="AAT3131", en_set=3, note=markup) | {"note": markup}
    board["panels"]["constructor"]["note"] = markup
    _, page = opened(board)
    expect(page.get_by_text(markup, exact=True)).to_have_text([markup] * 3)
    expect(page.locator("body img[src], body script")).to_have_count(0)
    reads(page, "toString.main", "off")


def test_at_a_phones_width_all_fits_and_all_off_stays_in_view(opened):
    rig, page = opened(FIVE | {"panels": {"wall": {"chips": ["strip"], "cols": 16, "rows": 1}}})
    page.set_viewport_size({"width": 320, "height": 600})
    card(page, "strip").get_by_role("heading").click()
    type_ma(page, "strip.cs16", 30)
    reads(page, "strip.cs16", "30 mA")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    expect(page.get_by_role("button", name="All off")).to_be_in_viewport(ratio=1)
    press(page, "All off")
    reads(page, "strip.cs16", "off")
    assert rig.lit() == {}
