"""What a TV's backlight needs: scanning, a test of its strings, and zones with no LEDs."""

import json

import pytest
from test_panel import build, grays, total_ma

import aatbench
from aatbench.bench import Bench

COUNT = 6 / 4096  # no delay is below 4 counts or above 4091


def starts(models):
    return [model.on_time(channel)[0] for model in models for channel in range(16)]


@pytest.mark.parametrize(
    ("direction", "share"),
    [
        ("down", lambda x, y: y / 4),
        ("up", lambda x, y: (3 - y) / 4),
        ("right", lambda x, y: x / 8),
        ("left", lambda x, y: (7 - x) / 8),
        ("spread", lambda x, y: (8 * y + x) / 32),
        (None, lambda x, y: 0),
    ],
)
def test_lines_light_in_turn(fake, direction, share):
    models = build(fake, "8, 4", pairs=2)
    fake.exec(f"chip.stagger(); panel.fill(100); panel.show(); panel.set_scan({direction!r}); panel.show()")
    assert starts(models) == pytest.approx([share(x, y) for y in range(4) for x in range(8)], abs=COUNT)
    assert grays(*models) == [100] * 32


@pytest.mark.parametrize("call", ["panel", "chip1"])
@pytest.mark.parametrize("budget", [None, 50])
def test_strings_are_tested_within_the_limits_and_the_budget(fake, budget, call):
    models = build(fake, f"8, 4, wiring='serpentine', budget_ma={budget}", pairs=2)
    fake.advance(20)  # chip1 was connected in mid-period, and must see a whole one to know the rate of VSYNC
    fake.exec(
        "chip1[2].set_limit_ma(1); panel.fill(2000); panel[0, 2] = 0; panel.show(); panel.set_scan('up')"
    )
    models[1].inject.open(0)
    models[1].inject.short(9)
    registers, seen = [model.registers for model in models], [len(model.changes) for model in models]
    levels = {(n, output): model.ma(output) for n, model in enumerate(models) for output in model.outputs}
    zones = [(0, 2), (6, 3)] if call == "panel" else [None, None]
    found = fake.eval(f"[(f.kind, f.channel, getattr(f, 'zone', None)) for f in {call}.test_strings()]")
    assert found == [("open", 0, zones[0]), ("short", 9, zones[1])]
    assert [model.registers for model in models] == registers

    changes = [(each, n) for n, model in enumerate(models) for each in model.changes[seen[n] :]]
    for change, n in sorted(changes, key=lambda entry: entry[0].t_ns):
        levels[n, change.output] = change.ma
        assert sum(levels.values()) <= (budget or 2000)
        assert levels[1, "cs3"] <= 1


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("panel.set_scan('across')", "scan must be one of"),
        ("panel.calibrate([[1, None], [1, 1]])", "factor must be a number"),
        ("Panel([chip], 2, 2, skip=[(2, 0)])", "x must be"),
        ("Panel([chip], 1, 1, wiring=[(0, 0)], skip=[(0, 0)])", "named wiring"),
        ("Panel([chip], 1, 1, wiring=[('left', 0)])", "wiring names left"),
    ],
)
def test_bad_input(fake, code, text):
    models = build(fake, "2, 2")
    with pytest.raises((ValueError, TypeError), match=text):
        fake.exec(code)
    assert total_ma(models) == 0


@pytest.mark.parametrize(
    "wiring",
    [
        {"wiring": "serpentine", "skip": [[1, 0]]},
        {"wiring": [[["a", 0], None], [["a", 2], [0, 1]]]},
        {"wiring": [["a", 0], None, ["a", 2], ["a", 1]]},
    ],
)
def test_a_board_file_with_a_hole_a_calibration_and_a_scan(tmp_path, wiring):
    spi = {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 20}
    chip = {"part": "AAT2400", "bus": "spi", "rset_ohms": 10_200, "peak_ma": 61}
    panel = {"chips": ["a"], "cols": 2, "rows": 2, "calibration": [[1, None], [0.4, 0.8]], "scan": "down"}
    board = {"version": 1, "buses": {"spi": spi}, "chips": {"a": chip}, "panels": {"tv": panel | wiring}}
    (tmp_path / "board.json").write_text(json.dumps(board))
    with Bench(tmp_path / "board.json") as bench, aatbench.connect(sim=bench) as remote:
        remote.tv.fill(100)
        remote.tv.show()
        model = bench.model("a")
        assert [model.sink_ma(n) / model.sink_ma(0) for n in range(4)] == pytest.approx([1, 0.8, 0.4, 0])
        assert [model.on_time(n)[0] for n in range(3)] == pytest.approx([0, 0.5, 0.5], abs=COUNT)
        model.inject.open(2)
        assert [(fault.kind, fault.zone) for fault in remote.tv.test_strings()] == [("open", (0, 1))]
