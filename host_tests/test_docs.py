"""The manual's examples run, and what it quotes or links to exists."""

import ast
import re
from pathlib import Path

import pytest

import rig
from aatbench import chips

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def source(path):
    """A script, or a page's Python blocks in order. A comment that ends in `-> value` becomes an assert."""
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        text = "".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S))
    return re.sub(r"^(\S.*?)  #.* -> (.+)$", r"_ = \1; assert _ == \2, _", text, flags=re.M)


EXAMPLES = [path for path in PAGES + sorted(ROOT.glob("examples/*.py")) if source(path)]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: str(path.relative_to(ROOT)))
def test_the_examples_run(path, fake, tmp_path, monkeypatch):
    code = source(path)
    if "aatbench" in code:
        monkeypatch.chdir(tmp_path)
        exec(code, {})
        return
    connect = fake.circuit.connect
    models = [
        connect("keypad", chips.AAT3104(2), en_set=2),
        connect("lcd", chips.AAT3131(), en_set=3),
        connect("phone", chips.AAT2803(), en_set=4, en_fl=5),
        connect("camera", chips.AAT2860(2), led_sel=6, ldo_sel=7, sda=8, scl=9, fl_lvl=10),
        connect("tv", chips.AAT2400(10_200), vsync=11, **rig.SPI_PINS),
    ]
    fake.exec(code)
    fake.advance(5)
    assert any(model.changes for model in models), "nothing lit: are the pins those of examples/board.json?"


@pytest.mark.parametrize(("additive", "ma"), [(False, 17), (True, 2)])
def test_the_aat3104_check_tells_the_two_readings_apart(fake, additive, ma):
    model = fake.circuit.connect("keypad", chips.AAT3104(2, additive=additive), en_set=2)
    fake.exec(source(ROOT / "docs/aat3104.md") + "keypad.wait()")
    assert model.ma("main") == ma


def test_each_troubleshooting_heading_is_in_the_firmware():
    texts = []
    for path in ROOT.glob("firmware/aatled/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.JoinedStr):
                texts.append("".join(p.value if isinstance(p, ast.Constant) else "…" for p in node.values))
            elif isinstance(node, ast.Constant):
                texts.append(str(node.value))
    headings = re.findall(r"^### (.+)$", (ROOT / "docs/troubleshooting.md").read_text("utf-8"), re.M)
    assert headings
    assert [each for each in headings if not any(each.strip("`") in text for text in texts)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)$", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
