"""`aatled calibrate`, the tables that it reads and the board file that it rewrites."""

import codecs
import json
from pathlib import Path

import pytest
from cli_boards import currents, panel

from aatbench._lab.calibrate import read_grid
from aatbench._lab.rewrite import Key, save, with_options

TABLE = "1000,800,1250\n1600,1000,800\n"
FACTORS = [[0.8, 1, 0.64], [0.5, 0.8, 1]]
ZONES = [(x, y) for y in range(2) for x in range(3)]


@pytest.fixture
def calibrate(aatled):
    Path("board.json").write_text(json.dumps(panel(3, 2), indent=2))

    def calibrate(table, options="", fails=None):
        Path("in.csv").write_text(table)
        printed = aatled(f"calibrate wall in.csv --json {options}", fails=fails)
        return printed and json.loads(printed)

    return calibrate


def written():
    return json.loads(Path("board.json").read_text())["panels"]["wall"].get("calibration")


def test_the_factors_even_out_the_lit_panel(calibrate, wired, aatled):
    before = Path("board.json").read_text()
    result = calibrate(TABLE, "--sim")
    assert (written(), Path("board.json.bak1").read_text()) == (FACTORS, before)
    assert result["uniformity_before"] == 0.5
    assert 0.995 < result["uniformity_after"] == pytest.approx(result["uniformity_on_models"], abs=1e-4)
    assert result["light_lost"] == pytest.approx(1 - 6 * 800 / 6450, abs=0.001)

    bench = wired(Path("board.json").read_text())
    aatled("set wall 100%")
    light = [
        ma * gain
        for ma, gain in zip(currents(bench).values(), (1000, 800, 1250, 1600, 1000, 800), strict=True)
    ]
    assert min(light) / max(light) == pytest.approx(result["uniformity_after"], abs=1e-4)


def test_a_second_measurement_refines_and_the_same_one_changes_nothing(calibrate):
    calibrate(TABLE)
    assert calibrate(TABLE)["backup"] is None
    again = "800,800,800\n1000,800,800"
    assert calibrate(again, "--dry-run --replace")["factors"] == [[1, 1, 1], [0.8, 1, 1]]
    assert written() == FACTORS
    assert calibrate(again)["backup"] == "board.json.bak2"
    assert written() == [pytest.approx(row, abs=1 / 254) for row in ([0.8, 1, 0.64], [0.4, 0.8, 1])]


def test_zones_with_no_leds_and_ignored_ones_do_not_count(calibrate):
    Path("board.json").write_text(json.dumps(panel(3, 2, skip=[[0, 0]])))
    calibrate(",800,1250\n1600,0,800", "--ignore 1,1")
    assert written() == [[None, 1, 0.64], [0.5, 1, 1]]


@pytest.mark.parametrize(
    ("table", "options", "reason"),
    [
        ("9,9\n9,9\n9,9", "", "3 rows of 2 numbers, but the panel has 2 rows of 3; swap"),
        ("9,9,9\n9,9,9,5", "", "line 2 has 4 numbers"),
        ("9,9,9", "", "1 rows of 3"),
        ("", "", "no numbers"),
        ("9,9,9\n9,0,9", "", "zone 1,1 reads 0"),
        ("9,9,2\n9,9,-9", "", "zone 2,0 reads 2; zone 2,1 reads -9"),
        ("9,9,9\n9,,9", "", "line 2: zone 1,1 is empty"),
        ("#N/A,9,9\n9,9,9", "", "zone 0,0 is '#N/A'"),
        ("9,nan,9\n9,9,9", "", "zone 1,0 is 'nan'"),
        ("9.5;9,5;9\n9;9;9", "", "mixes decimal marks"),
        ("PK\x03\x04", "", "save its sheet as CSV"),
        (TABLE, "--ignore 3,0", "a zone with LEDs"),
    ],
)
def test_a_bad_table_is_named_and_nothing_is_written(calibrate, table, options, reason):
    calibrate(table, options, fails=reason)
    assert (written(), list(Path().glob("*.bak*"))) == (None, [])


@pytest.mark.parametrize(
    "data",
    [
        b"1204.5,998,1e3\r\n\r\n870,901,1100\r\n,,\r\n",
        b"sep=;\n1204,5;998;1000\n870;901;1100",
        b"1.204,5;998;1.000\n870;901;1.100",
        b'"1,204.5",998,"1,000"\r870,901,"1,100"',
        b"  1204.5   998  1000\n   870   901  1100 \n",
        "1204.5\t998\t1000\n870\t901\t1100".encode("utf-16"),
        "\ufeff1 204,5 cd/m²;998 cd/m²;1\u00a0000 cd/m²\n870;901;1100".encode(),
        "Leuchtdichte in cd/m²\nAbstand;50\n;0;1;2\n0;1204,5;998;1000\n1;870;901;1100".encode("cp1252"),
        b",A,B,C\ntop,1204.5,998,1000,ok\nbottom,870,901,1100,\nAverage,1037,950,1050",
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, data):
    (tmp_path / "in.csv").write_bytes(data)
    assert list(read_grid(tmp_path / "in.csv", (3, 2), ZONES).values()) == [1204.5, 998, 1000, 870, 901, 1100]


@pytest.mark.parametrize(("second", "values"), [("998", [1204, 998]), ("0,998", [1.204, 0.998])])
def test_a_comma_before_three_digits_is_read_by_its_neighbours(tmp_path, second, values):
    (tmp_path / "in.csv").write_text(f"1,204;{second}")
    assert list(read_grid(tmp_path / "in.csv", (2, 1), ZONES[:2]).values()) == values


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("utf-8", b""), ("utf-8", codecs.BOM_UTF8), ("cp1252", b""), ("utf-16-be", codecs.BOM_UTF16_BE)],
)
def test_a_rewrite_keeps_every_other_byte(encoding, mark):
    text = (
        '{"note": "5 µA, \\"chips\\": {\\"a\\": {",\r\n\t"chips" : {\r\n'
        '\t\t"b": {"address" :96 , "note": "a"},\r\n\t\t"a": {\r\n\t\t\t"en_set": "GP2"\r\n\t\t}}}'
    )
    options = {Key("chips", "b", "address"): "0x61", Key("chips", "a", "sm"): 1}
    wanted = text.replace("96", '"0x61"').replace('"GP2"', '"GP2",\r\n\t\t\t"sm": 1')
    assert with_options(mark + text.encode(encoding), options) == mark + wanted.encode(encoding)


def test_a_rewrite_that_the_pico_would_refuse_is_not_saved(tmp_path):
    path = tmp_path / "full.json"
    path.write_text(text := json.dumps(panel(3, 2)).ljust(28 * 1024))
    with pytest.raises(ValueError, match=r"left as it was.*too large"):
        save(path, {Key("panels", "wall", "calibration"): FACTORS})
    assert (path.read_text(), list(tmp_path.glob("full*"))) == (text, [path])
