"""Finds and uses the page's controls."""

from playwright.sync_api import expect


def row(page, name):
    return page.get_by_role("group", name=name, exact=True)


def card(page, name):
    return page.get_by_role("region", name=name, exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def slider(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def reads(page, name, text):
    expect(row(page, name).locator(".reading")).to_have_text(text)


def type_ma(page, name, ma, verb="Set"):
    light = row(page, name)
    if not light.get_by_label("Current").is_visible():
        press(light, f"Effects of {name}")
    light.get_by_label("Current").fill(str(ma))
    press(light, verb)


def point_at(page, element, across=0.5):
    box = element.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2)


def zone(page, x, y):
    return page.get_by_role("gridcell", name=f"({x}, {y})")
