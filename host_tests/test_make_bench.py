"""How `make bench` judges its figures. Measuring them takes minutes, so that is not tested here."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

BENCH = Path(__file__).parents[1] / "bench"
PAGE = "Before\n\n| Job | Time | Bytes | Plain |\n| --- | ---: | ---: | ---: |\n{}\nAfter\n"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    return SimpleNamespace(**runpy.run_path(str(BENCH / "firmware.py")))


@pytest.fixture
def table(script, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(PAGE.format("| set | 1,000 µs | 0 | 5 |\n"), "utf-8")
    return script.Table(str(page), ("Job", "Time", "Bytes", "Plain"), ("Time", "Bytes"), list)


@pytest.mark.parametrize(
    ("row", "passes"),
    [
        (("set", "1,100 µs", "0", "50"), True),
        (("set", "1,101 µs", "0", "5"), False),
        (("set", "900 µs", "16", "5"), False),
        (("set", "900 µs", "-16", "5"), False),
        (("new", "1 µs", "0", "5"), False),
    ],
)
def test_a_figure_has_a_tenth_to_spare(script, table, row, passes):
    assert (script.regressions(table, [row]) == []) == passes


def test_a_refresh_changes_only_the_rows(script, table):
    rows = [("new", "2,000 µs", "16", "")]
    script.refresh(table, rows)
    assert Path(table.page).read_text("utf-8") == PAGE.format("| new | 2,000 µs | 16 | |\n")
    assert script.regressions(table, rows) == []


def test_the_docs_have_every_table(script):
    for table in script._TABLES.values():
        assert script.regressions(table, []) == []
