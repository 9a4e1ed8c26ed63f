"""`aatled calibrate`, the tables that it reads and the board file that it rewrites."""

import codecs
import json
from pathlib import Path

import pytest
from cli_boards import currents, panel

from aatbench._lab.luminance import read_grid
from aatbench._lab.rewrite import Key, save, with_options

TABLE = "1000,800,1250\n1600,1000,800\n"
LISTED = "x,y,Lv\n0,0,1000\n1,0,800\n2,0,1250\n0,1,1600\n1,1,1000\n2,1,800\n"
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


def test_a_refining_table_counts_once_and_an_older_one_is_refused(calibrate):
    second, third = "800,810,790\n900,800,820", "800,805,800\n780,800,795"
    calibrate(TABLE)
    without = calibrate(second, "--dry-run --ignore 2,0")["factors"]
    factors = calibrate(second)["factors"]
    assert calibrate(second)["backup"] is None
    assert calibrate(second, "--dry-run --ignore 2,0")["factors"] == without
    calibrate(TABLE, fails="refined since")
    assert written() == factors
    Path("board.json.bak9").write_text("damaged")
    assert calibrate(third)["factors"] != factors
    assert calibrate(third)["backup"] is None
    calibrate(second, fails="refined since")
    assert calibrate(TABLE, "--replace")["factors"] == FACTORS


def test_a_table_in_which_only_the_dimmest_zone_differs_is_a_new_one(calibrate):
    calibrate("1000,800,1250\n1600,1000,900")
    assert calibrate("1000,700,1250\n1600,1000,900")["refined"]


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
        ("459,472,458\n510,4923,516", "", "too bright beside the median of 491: zone 1,1 reads 4923"),
        ("459,47.2,458\n1510,492,516", "", "zone 1,0 reads 47.2; zone 0,1 reads 1510"),
        ("9,9,9\n9,,9", "", "line 2: zone 1,1 is empty"),
        ("#N/A,9,9\n9,9,9", "", "zone 0,0 is '#N/A'"),
        ("9,nan,9\n9,9,9", "", "zone 1,0 is 'nan'"),
        ("9.5;9,5;9\n9;9;9", "", "mixes decimal marks"),
        ("r0,9,8,7\nAverage (cd/m2),9,8,7", "", "1 rows of 3"),
        ("row,x0,x1,Row mean\nr0,9,7,8\nr1,9,5,7", "", "2 rows of 2"),
        ("Distance mm,5,5,5\nr0,9,8,7", "", "row 'Distance mm' is not labelled like"),
        ("Distance 5 mm,5,5,5\nr0,9,8,7", "", "row 'Distance 5 mm' is not labelled like"),
        ("top,9,8,7\nMittelwert,9,8,7", "", "row 'Mittelwert' is not labelled like"),
        (",9,8,7\nTarget,9,9,9", "", "row 'Target' is not labelled like"),
        ("x2,x1,x0\n9,8,7\n9,8,7", "", "columns are labelled x2, x1, x0: sort them"),
        ("A,B,Target\n9,8,7\n9,8,7", "", "column 'Target' is not labelled like"),
        ("1000,800,900\n1600,1000,1300", "", "last column is the average"),
        ("1000,800,1800\n1600,1000,2600", "", "last column is the average or the sum"),
        ("9 cd/m2,9 nits,9\n9,3 fL,9", "", "mixes the units cd/m2 and fL"),
        ("r0 (cd/m2),9,9,9\nr1 (fL),3,3,3", "", "mixes the units"),
        ("9,9,9,cd/m2\n3,3,3,fL", "", "mixes the units"),
        ("x,y,Lv\n0,0,9\n1,0,9", "", "no row for 2,0"),
        ("x,y,Lv\n0,0,9\n0,0,8", "", "lines 2 and 3 are both for 0,0"),
        ("x,y,Lv\n0.31,0.33,9\n0.32,0.33,9", "", "line 2: 0.31,0.33 is no zone"),
        (LISTED + "0,2,9", "", "line 8: 0,2 is no zone"),
        (LISTED.replace("1250", "1250,5"), "", "more numbers in a row than line 1 has names"),
        (LISTED.replace("Lv", "a,b").replace("00\n", "00,1\n"), "", "name one column Lv"),
        (LISTED.replace("800", "800 lx").replace("1250", "1250 fL"), "", "mixes the units"),
        ("0,0,9\n0,1,9\n0,2,9\n1,0,9\n1,1,9\n1,2,9", "", "line 3: 0,2 is no zone"),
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
        b"row,x0,x1,x2,Average\nr0,1204.5,998,1000,1067\nr1,870,901,1100,957\nAvg. (nit),1037,950,1050,1012",
        b"0,0,1204.5\n0,1,870\n1,0,998\n1,1,901\n2,0,1000\n2,1,1100",
        b"Luminance by row and column\n1204.5,998,1000\n870,901,1100",
        b"Panel 7,by Kim,2024-05-06\nRow 1 mean,1204.5,998,1000\nRow 2 mean,870,901,1100",
        b",Lv avg,Lv avg,Lv avg\noben,1204.5,998,1000\nunten,870,901,1100",
        b"x,y,Lv\n2,1,1100\n0,0,1204.5\n1,0,998\n2,0,1000\n0,1,870\n1,1,901\nAverage,,1012",
        b"Wall\nRow;Col;Lv (cd/m2);x;y\n1;1;1204,5;0,31;0,33\n1;2;998\n1;3;1000\n2;1;870\n2;2;901\n2;3;1100",
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, data):
    (tmp_path / "in.csv").write_bytes(data)
    assert list(read_grid(tmp_path / "in.csv", (3, 2), ZONES).values()) == [1204.5, 998, 1000, 870, 901, 1100]


def test_a_square_panel_needs_a_header_to_tell_x_from_y(tmp_path):
    (tmp_path / "in.csv").write_text("0,0,9\n0,1,8\n1,0,7\n1,1,6")
    with pytest.raises(ValueError, match="needs the header x,y,Lv"):
        read_grid(tmp_path / "in.csv", (2, 2), [(0, 0), (1, 0), (0, 1), (1, 1)])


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
