"""The page does what the hand meant, on a fast link and on a slow one. The chip models judge."""

import asyncio
import re
import threading
from contextlib import contextmanager

import pytest
from PIL import Image
from playwright.sync_api import expect
from ui_page import card, point_at, press, reads, row, slider, type_ma
from ui_rig import FIVE, PATIENCE_S, WALL, changed, lit, served, until

from aatbench._ui import shows
from aatbench.bench import Bench

pytestmark = pytest.mark.slow

SQUARE = {"chips": ["strip"], "cols": 4, "rows": 4}
PUMPS = FIVE | {"buses": {"i2c": FIVE["buses"]["i2c"]}}
PUMPS["chips"] = {name: FIVE["chips"][name] for name in ("keypad", "phone", "camera")}
PANEL = WALL | {"chips": {"strip": FIVE["chips"]["strip"]}, "panels": {"wall": SQUARE}}


@pytest.fixture(params=[0, 0.1], ids=["fast", "slow"])
def opened(request, rig_of, link_to, tab):
    """Returns a rig of a board, and its page. On the slow link each call to the Pico takes 0.1 s."""

    def open_board(board):
        rig = rig_of(board)
        rig.delay_s = request.param
        return rig, tab(link_to(rig))

    return open_board


def logged(page, text):
    expect(page.locator("#log li").last).to_contain_text(text)


def channels(rig):
    return sorted(int(name.partition(".cs")[2]) for name in rig.lit())


def places(page):
    """Where each control is on the page."""
    return page.evaluate(
        """() => [...document.querySelectorAll("main :is(button, input, select, .zones)")].map((each) => {
            const { x, y } = each.getBoundingClientRect();
            return each.offsetParent && [x, y + scrollY];
        })"""
    )


def choose(page, path, size=(40, 40)):
    """A picture whose top left sixteenth is white."""
    image = Image.new("L", size)
    image.paste(255, (0, 0, size[0] // 4, size[1] // 4))
    image.save(path)
    page.locator("input[type=file]").set_input_files(path)


@contextmanager
def dimming_held_up(monkeypatch):
    go, dim = threading.Event(), shows.dim
    monkeypatch.setattr(shows, "dim", lambda *given: (go.wait(PATIENCE_S), dim(*given))[-1])
    try:
        yield
    finally:
        go.set()


def test_every_click_and_stroke_on_the_zones_counts(opened):
    rig, page = opened(PANEL)
    box = page.get_by_role("grid").bounding_box()

    def at(x, y):
        return box["x"] + x * box["width"] / 4, box["y"] + y * box["height"] / 4

    def stroke(*points):
        page.mouse.move(*at(*points[0]))
        page.mouse.down()
        for point in points[1:]:
            page.mouse.move(*at(*point), steps=9)
        page.mouse.up()

    with rig.held_up():
        press(page, "Test strings")
        expect(row(page, "Strings")).to_contain_text("Testing")
        for place in [*range(16), 15]:  # The second click on a zone darkens it, though it is not yet lit.
            page.mouse.click(*at(place % 4 + 0.5, place // 4 + 0.5))
    logged(page, "wall[3, 3] = 0")
    assert channels(rig) == list(range(1, 16))

    press(page, "ramp")
    until(lambda: len(rig.lit()) == 16)
    stroke((0.5, 0.7), (3.5, 3.7))
    logged(page, "(3, 3)]")
    assert channels(rig) == [1, 6, 11, 16]
    stroke((2.5, 0.5), (4.3, 0.5), (4.3, 2.5), (3.5, 2.5))  # out of the grid, and in again
    logged(page, "(3, 2)]")
    assert channels(rig) == [1, 3, 4, 6, 11, 12, 16]


def test_effects_take_the_typed_current_and_home_ends_them(opened):
    rig, page = opened(PUMPS)
    type_ma(page, "keypad.main", 5, "Pulse")
    until(lambda: rig.bench.peak_ma("keypad.main") == 5)
    row(page, "keypad.main").get_by_label("Time").fill("2")
    type_ma(page, "keypad.main", 3, "Blink")
    logged(page, "keypad.main.blink(1, 1, ma=3)")
    rig.do("keypad.main", "blink", 1, 3_600_000)
    reads(page, "keypad.main", "off")
    slider(page, "keypad.main").press("Home")
    expect(row(page, "keypad.main").locator(".tag").first).to_be_hidden()
    assert rig.bench.peak_ma("keypad.main") == 5


def test_no_control_moves_by_itself(opened, tmp_path):
    rig, page = opened(FIVE | {"panels": {"wall": SQUARE}})
    page.set_viewport_size({"width": 320, "height": 600})
    press(row(page, "keypad.main"), "Effects of keypad.main")
    card(page, "strip").get_by_role("heading").click()
    expect(slider(page, "strip.cs10")).to_be_visible()
    before = places(page)
    rig.do("strip.cs10", "blink", 3_600_000, 1, keywords={"ma": 13.7})
    expect(row(page, "strip.cs10")).to_contain_text("blink")
    assert places(page) == before
    rig.do("phone.main", "set_ma", 20)
    rig.do("camera.flash", "arm", 20, 200, keywords={"pin": 15, "falling": True, "delay_us": 0, "n": 2})
    choose(page, tmp_path / "tall.png", (40, 80))
    expect(row(page, "Picture")).to_contain_text("saves")
    rig.meddle(lambda bench: bench.inject("strip").temperature(150))
    expect(card(page, "wall")).to_contain_text("overheated")
    type_ma(page, "keypad.main", 25)
    expect(row(page, "keypad.main")).to_contain_text("out of range")
    rig.plugged = False
    expect(page.locator("#lost")).to_contain_text("check its cable")
    assert places(page) == before


def test_off_stays_off(opened, tab, tmp_path, monkeypatch):
    rig, page = opened(changed(PANEL, "lcd", **FIVE["chips"]["lcd"]))
    with dimming_held_up(monkeypatch):
        choose(page, tmp_path / "corner.png")
        expect(row(page, "Picture")).to_contain_text("Dimming corner.png")
        press(card(page, "wall"), "Off")
        logged(page, "wall.off()")
    expect(row(page, "Picture")).not_to_contain_text("Dimming")
    assert rig.bench.model("strip").changes == []

    other = tab(page.url)
    for switch_off in (lambda: other.keyboard.press("Escape"), lambda: press(card(other, "lcd"), "Off")):
        point_at(page, slider(page, "lcd.main"), 4 / 7)
        page.mouse.down()
        reads(page, "lcd.main", "8.3 mA")
        switch_off()
        reads(page, "lcd.main", "off")
        point_at(page, slider(page, "lcd.main"), 1)
        page.mouse.up()
        expect(row(page, "lcd.main").get_by_role("alert")).to_contain_text("dropped")
        expect(slider(page, "lcd.main")).to_have_value("0")
        assert (rig.lit(), rig.bench.peak_ma("lcd.main")) == ({}, 8.3)


def test_a_stopped_server_and_a_frozen_pico_show(rig_of, tab, monkeypatch):
    rig, loop, resumed = rig_of(PUMPS), asyncio.new_event_loop(), threading.Event()
    monkeypatch.setattr(asyncio, "new_event_loop", lambda: loop)

    @contextmanager
    def suspended():
        loop.call_soon_threadsafe(resumed.wait, PATIENCE_S)
        try:
            yield
        finally:
            resumed.set()

    with served(rig.worker) as link:
        page = tab(link)
        for stop, words in ((suspended, "aatled ui does not answer"), (rig.held_up, "The Pico has not")):
            rig.do("keypad.main", "set_ma", 12)
            reads(page, "keypad.main", "12 mA")
            with stop():
                expect(page.locator("#lost")).to_contain_text(re.compile(f"{words}.*LEDs may be lit"))
                expect(page.locator("#status")).not_to_have_attribute("data-state", "live")
                page.keyboard.press("Escape")
                expect(page.locator("#lost")).to_contain_text("All off has not been confirmed")
            reads(page, "keypad.main", "off")
            expect(page.locator("#lost")).to_be_hidden()


def test_a_panel_shows_only_what_is_still_true(opened, tab, tmp_path):
    rig, page = opened(PANEL)
    rig.meddle(lambda bench: bench.inject("strip").short(5))
    card(page, "strip").get_by_role("heading").click()
    press(card(page, "strip"), "Test strings")
    expect(page.locator(".zone.fault")).to_have_text(["×"])
    rig.meddle(lambda bench: bench.inject("strip").heal(5))
    press(card(page, "wall"), "Test strings")
    expect(row(page, "Strings")).to_contain_text("found no fault")
    expect(page.locator(".zone.fault")).to_have_count(0)

    page.get_by_label("Method").select_option("max")
    choose(page, tmp_path / "first.png")
    expect(row(page, "Picture")).to_contain_text("first.png by max")
    other = tab(page.url)
    expect(other.get_by_label("Method")).to_have_value("max")
    choose(other, tmp_path / "second.png", (40, 80))
    expect(row(page, "Picture")).to_contain_text("second.png by max")
    page.locator("input[type=file]").set_input_files(rig.path)
    expect(row(page, "Picture").get_by_role("alert")).to_contain_text("board.json: not a picture")
    page.get_by_label("Method").select_option("average")
    expect(row(page, "Picture")).to_contain_text("second.png by average")
    page.reload()
    page.get_by_label("Method").select_option("max")
    expect(row(page, "Picture")).to_contain_text("second.png by max")
    expect(row(page, "Picture").get_by_role("img")).to_have_css("object-fit", "contain")

    rig.meddle(lambda bench: bench.inject("strip").temperature(150))
    expect(card(page, "wall")).to_contain_text("overheated")
    page.set_viewport_size({"width": 320, "height": 600})
    press(page, "Fill")
    refusal = row(page, "Brush").get_by_role("alert")
    expect(refusal).to_contain_text("let it cool, then press Sync")
    expect(refusal).to_be_in_viewport()
    rig.meddle(lambda bench: bench.inject("strip").temperature(25))
    rig.do("strip", "sync")
    logged(page, "strip.sync()")
    assert refusal.count() == 0


def test_a_budget_that_leaves_nothing_is_named(opened):
    _, page = opened(PANEL | {"panels": {"wall": SQUARE | {"budget_ma": 0.5}}})
    press(page, "Fill")
    expect(row(page, "Total")).to_contain_text("scaled to nothing by the budget")
    press(page, "Test strings")
    expect(row(page, "Strings")).to_contain_text("could not judge 16 of the strings. The budget of 0.5 mA")
    expect(page.locator(".zone.fault")).to_have_count(0)
    page.keyboard.press("Escape")
    expect(row(page, "Total")).not_to_contain_text("scaled")


def test_the_downloaded_script_ends_where_the_page_did_after_clear_and_a_restart(opened):
    rig, page = opened(PUMPS)

    def replayed():
        with page.expect_download() as download:
            page.get_by_role("link", name="Download script").click()
        bench = Bench(rig.path)
        bench.pico.exec(download.value.path().read_text())
        bench.advance(10)
        return lit(bench)

    type_ma(page, "phone.main", 30)
    type_ma(page, "phone.main", 9.5)
    type_ma(page, "keypad.main", 12)
    press(page, "Clear")
    type_ma(page, "phone.sub", 30)
    expect(page.locator("#log li")).to_have_text(["phone.sub.set_ma(30)"])
    assert replayed() == rig.lit() == {"keypad.main": 12, "phone.main": 9.5, "phone.sub": 30}

    rig.pull()
    rig.bench.power_cycle()
    rig.plug()
    reads(page, "phone.sub", "off")
    type_ma(page, "phone.sub", 2)
    reads(page, "phone.sub", "2 mA")
    assert replayed() == rig.lit() == {"phone.sub": 2}


def test_messages_are_in_the_pages_words_and_the_wires_are_of_the_last_action(opened):
    _, page = opened(changed(PUMPS, "phone", flash_rest_ms=600_000))
    type_ma(page, "phone.main", 20)
    expect(page.locator("#wires")).to_contain_text("phone.en_set")
    type_ma(page, "phone.sub", 1)
    expect(row(page, "phone.sub").get_by_role("alert")).to_contain_text("use Set both")
    expect(page.locator("#wires")).to_have_text("The last action moved no wire.")
    type_ma(page, "phone.main", 0)
    expect(row(page, "phone.sub")).not_to_contain_text("share")

    row(page, "phone.sub").get_by_label("Time").fill("")
    type_ma(page, "phone.sub", 15, "Fade")
    expect(row(page, "phone.sub").get_by_label("Time")).to_be_focused()
    for _ in range(2):
        press(row(page, "phone.flash"), "Arm")
        press(row(page, "phone.flash"), "Fire")
    expect(row(page, "phone.flash").get_by_role("alert")).to_contain_text("try again when it is ready")
    assert not re.search(r"\w\(|None", page.locator("main").text_content())


def test_a_trigger_a_strobe_and_a_regulators_limit(opened):
    rig, page = opened(changed(PUMPS, "camera", limit_volts={"ldo_a": 1.8}))
    expect(row(page, "camera.ldo_a").get_by_role("option")).to_have_text(["1.5 V", "1.6 V", "1.7 V", "1.8 V"])
    expect(row(page, "camera.ldo_a")).to_contain_text("limit 1.8 V")

    def pulses(chip):
        changes = [change for change in rig.bench.model(chip).changes if change.output == "flash"]
        return [
            (on.ma, round((off.t_ns - on.t_ns) / 1e6))
            for on, off in zip(changes[::2], changes[1::2], strict=True)
        ]

    flash = row(page, "camera.flash")
    flash.get_by_role("combobox").select_option("200")
    flash.get_by_label("Trigger").check()
    flash.get_by_label("GP").fill("15")
    press(flash, "Arm")
    press(flash, "Start")
    expect(flash).to_contain_text("each rising edge of GP15: 0 so far")
    rig.meddle(lambda bench: bench.drive(15, 1))
    expect(flash).to_contain_text("1 so far")
    logged(page, "camera.flash.fire_on(15, 20, ma=200)")
    press(flash, "Off")
    reads(page, "camera.flash", "ready")

    flash = row(page, "phone.flash")
    flash.get_by_label("Strobe").check()
    flash.get_by_label("Rate").fill("5")
    flash.get_by_label("Count").fill("3")
    press(flash, "Arm")
    press(flash, "Start")
    logged(page, "phone.flash.strobe(5, 20, n=3)")
    reads(page, "phone.flash", "ready")
    assert (pulses("camera"), pulses("phone")) == ([(200, 20)], [(300, 20)] * 3)
