"""`aatled sweep`, read from the models, from typed lines and from a meter on the loopback interface."""

import csv
import json
import os
import socket
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from cli_boards import aat2400, aat2860, currents, panel, wire
from PIL import Image

from aatbench._lab.meter import current_ma


@pytest.fixture
def meter():
    """Serves `answer(n)` to the nth query for a current, or nothing if that is None. Returns the resource."""
    pytest.importorskip("pyvisa_py")
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve(answer):
            with suppress(OSError), server.accept()[0] as connection, connection.makefile("rb") as lines:
                for count, line in enumerate(lines):
                    reply = {b"*IDN?\n": lambda _: "LOOPBACK,DMM", b"MEAS:CURR:DC?\n": answer}[line](count)
                    if reply is not None:
                        connection.sendall(f"{reply}\r\n".encode())

        def start(answer):
            threading.Thread(target=serve, args=[answer], daemon=True).start()
            return f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"

        yield start


def rows(result):
    return json.loads(result.stdout)["rows"]


def saved(column):
    with open("out.csv", newline="") as file:
        return [row[column] for row in csv.DictReader(file)]


@pytest.mark.parametrize(
    ("board", "light", "count", "first", "judged"),
    [
        (wire("AAT3104-1"), "main", 16, (16, 0.5), [(15, 1.6, 2.4), (1, 27, 33)]),
        (wire("AAT3104-2"), "main", 32, (32, 0.5), [(30, 1.6, 2.4), (1, 28, 34)]),
        (wire("AAT3131"), "main", 7, (2, 0.5), [(8, 18, 22)]),
        (wire("AAT3131"), "sub", 3, (9, 1), [(25, 27, 33)]),
        (wire("AAT2803"), "sub", 49, (5, 0.05), [(15, 3.69, 4.51), (1, 27, 33)]),
        (aat2860(), "main", 32, (31, 0.5), [(28, 2.55, 3.45), (1, 27, 33)]),
        (aat2860(part="AAT2860-4"), "torch", 3, (2, 20), [(0, 54, 66)]),
        # The meter is in series with the LED, so it reads the sum of the tied outputs.
        (wire("AAT3104-2", parallel={"main": 4}), "main", 32, (32, 2), [(30, 6.4, 9.6), (1, 112, 136)]),
        (wire("AAT3131", parallel={"main": 3}), "main", 7, (2, 1.5), [(8, 54, 66)]),
        (wire("AAT2803", parallel={"main": 3}), "main", 49, (9, 0.15), [(15, 11.07, 13.53), (1, 81, 99)]),
        (aat2860(parallel={"main": 2}), "main", 32, (31, 1), [(28, 5.1, 6.9), (1, 54, 66)]),
        (aat2860(part="AAT2860-4", parallel={"flash": 2}), "torch", 3, (2, 40), [(0, 108, 132)]),
        (aat2400(parallel=[[0, 1]], peak_ma=120), "cs1", 16, (4, 0.117), [(4091, 116.855, 122.847)]),
        (aat2400(), "cs9", 16, (4, 0.059), [(4091, 58.427, 61.424)]),
        (aat2400(rset_ohms=6040), "cs1", 16, (4, 0.058), []),
    ],
)
def test_codes_and_tolerances_are_the_datasheets(run, wired, board, light, count, first, judged):
    bench = wired(board)
    found = rows(run(f"sweep chip.{light} --sim --json --dwell 10ms"))
    assert (len(found), (found[0]["code"], found[0]["nominal_ma"])) == (count, first)
    assert [(row["code"], row["least_ma"], row["most_ma"]) for row in found if row["verdict"]] == judged
    assert [row["measured_ma"] for row in found] == pytest.approx(
        [row["nominal_ma"] for row in found], abs=0.001
    )
    assert (currents(bench), bench.broken_rules()) == ({}, [])


def test_each_scale_is_covered_up_to_the_limit_and_freed_again(run, wired, aatled):
    bench = wired(wire("AAT2803", limit_ma={"main": 6.5}))
    found = rows(run("sweep chip.main --sim --json"))
    assert {row["scale"]: row["nominal_ma"] for row in found} == {"low": 2, 15: 6, 20: 6.3, 30: 6.2}
    assert bench.peak_ma("chip.main") == 6.3
    aatled("set chip.sub 0.5")
    assert "must be dark" in run("sweep chip.main --sim", 2).stderr
    assert currents(bench) == {"sub": 0.5}


def test_the_limit_of_tied_outputs_is_the_leds_and_a_pinned_scale_stays(run, wired):
    bench = wired(wire("AAT2803", parallel={"main": 2}, scale=20, limit_ma={"main": 10.2}))
    found = rows(run("sweep chip.main --sim --json"))
    assert [(row["code"], row["measured_ma"]) for row in found] == [(15, 8.2), (14, 8.8), (13, 10.2)]
    assert bench.board["chip"].status()["scale_pinned"]


def test_an_aat3131s_address_includes_the_other_group(run, wired, aatled):
    wired(wire("AAT3131", parallel={"main": 3}))
    aatled("set chip.main 3.9")
    assert [row["code"] for row in rows(run("sweep chip.sub --sim --json"))] == [11, 19, 27]


def test_an_aat3104_that_adds_its_bursts_still_gets_each_step(run, wired):
    wired(wire("AAT3104-1", limit_ma={"main": 7}), additive=True)
    assert [row["measured_ma"] for row in rows(run("sweep chip.main --sim --json"))] == [0.5, 2, 4, 6]


@pytest.mark.parametrize(("vary", "codes"), [("gs", [4, 2048, 4091]), ("DOT", [1, 43, 84])])
def test_a_zone_keeps_its_limit_and_its_calibration(run, wired, vary, codes):
    bench = wired(panel(2, 1, {"peak_ma": 30, "limit_ma": {"cs2": 20}}, calibration=[1, 0.5]))
    found = rows(run(f"sweep wall.1,0 --sim --json --vary {vary} --points 3"))
    assert [row["code"] for row in found] == codes
    assert bench.peak_ma("chip.cs2") <= 20
    assert bench.board["chip.cs2"].read_back()["dot"] == 64


def test_typed_readings_may_be_skipped_or_retyped_and_one_may_fail(run, wired):
    wired(wire("AAT3131"))
    run("sweep chip.sub --csv out.csv --plot out.png", 1, typed="\nsome\n-14,7\n0.0335 A\n")
    assert saved("measured_ma") == ["", "14.7", "33.5"]
    assert saved("error_pct") == ["", "-2.0", "11.67"]
    assert saved("verdict") == ["", "", "fail"]
    assert (200, 30, 30) in {colour for _, colour in Image.open("out.png").convert("RGB").getcolors(1 << 24)}


def test_stopping_keeps_the_rows_and_darkens(run, wired):
    bench = wired(wire("AAT3131"))
    result = run("sweep chip.main --csv out.csv --plot out.svg --json", 130, typed="0.5\n1.3\nq\n")
    assert (saved("nominal_ma"), json.loads(result.stdout)["complete"]) == (["0.5", "1.3"], False)
    assert (currents(bench), Path("out.svg").exists()) == ({}, True)


def test_a_meter_is_read_after_the_dwell(run, wired, meter):
    bench = wired(wire("AAT3131"))
    lit_ms = []

    def answer(_):
        lit_ms.append(bench.now_ms - bench.model("chip").changes[-1].t_ns / 1e6)
        return f"{bench.ma('chip.sub') * -0.00105:+.6E}"

    result = run(f"sweep chip.sub --dwell 2s --json --meter {meter(answer)}")
    assert [(row["error_pct"], row["verdict"]) for row in rows(result)] == [(5, None), (5, None), (5, "pass")]
    assert lit_ms == pytest.approx([2000] * 3, abs=2)


@pytest.mark.parametrize(
    ("third", "reason"), [(None, "did not answer"), ("+9.9E37", "overloaded"), ("12 V", "not in amperes")]
)
def test_a_meter_that_fails_leaves_the_light_dark_and_the_rows_saved(run, wired, meter, third, reason):
    bench = wired(wire("AAT3131"))
    resource = meter(lambda n: "1E-3 ADC" if n < 3 else third)
    assert reason in run(f"sweep chip.main --csv out.csv --timeout 1 --meter {resource}", 2).stderr
    assert (saved("measured_ma"), currents(bench)) == (["1.0", "1.0"], {})


@pytest.mark.parametrize(
    ("options", "first", "within"),
    [("", "0", False), ("", "1.24", True), ("", "1.26", False), ("--tolerance 5%", "0.94", False)],
)
def test_a_step_with_no_datasheet_tolerance_is_judged_too(run, wired, options, first, within):
    wired(wire("AAT3131"))
    result = run(f"sweep chip.sub --json {options}", int(not within), typed=f"{first}\n\n32\n")
    assert [(row["verdict"], row["within_tolerance"]) for row in rows(result)] == [
        (None if within else "fail", within),
        (None, None),
        ("pass", None),
    ]
    assert json.loads(result.stdout)["ok"] == within


def test_the_table_tells_the_two_tolerances_apart(run, wired):
    wired(wire("AAT3131"))
    *_, dead, _, near, _, top, summary, unchecked = run(
        "sweep chip.sub", 1, typed="0\n14\n30\n"
    ).stdout.splitlines()
    assert dead.endswith("FAIL, not within 25 %")
    assert near.endswith("  within 25 %")
    assert top.endswith("pass (datasheet: 27 to 33)")
    assert summary.endswith("Of 3 steps, 2 passed and 1 failed.")
    assert unchecked.startswith("Not checked: any other step; LEDs that had no meter")


def typed(*readings):
    return "".join(f"{ma}\n" for ma in readings)


@pytest.mark.parametrize(
    ("readings", "problems"),
    [
        ((0.5, 1.3, 3.3, 8.3, 11.1, 11.2, 20), {15: "it does not rise from 11.1 mA"}),
        ((0.5, 1.3, 3.3, 10, 9, 15, 20), {11.1: "it does not rise from 10 mA"}),
        ((0.5, 1.3, 3.3, 10, "", 10, 20), {15: "it does not rise from 10 mA"}),
    ],
)
def test_each_step_must_rise(run, wired, readings, problems):
    wired(wire("AAT3131"))
    found = rows(run("sweep chip.main --json --tolerance 50%", 1, typed=typed(*readings)))
    assert {row["nominal_ma"]: row["problem"] for row in found if row["verdict"] == "fail"} == problems


@pytest.mark.parametrize(
    ("board", "light", "readings", "status"),
    [
        (wire("AAT3131", limit_ma={"sub": 15}), "sub", (1, 16.5), 0),
        (wire("AAT3131", limit_ma={"sub": 15}), "sub", (1, 16.6), 1),
        (wire("AAT3104-1", limit_ma={"main": 2}), "main", (0.5, 2.4), 0),  # This step has 20 %.
        (aat2400(peak_ma=30), "cs1 --points 2", (0.03, 30.7), 0),
        (aat2400(peak_ma=30), "cs1 --points 2", (0.03, 31.1), 1),
    ],
)
def test_a_reading_may_pass_the_limit_only_by_the_datasheets_tolerance(
    run, wired, board, light, readings, status
):
    wired(board)
    assert ("above the limit" in run(f"sweep chip.{light}", status, typed=typed(*readings)).stdout) == status


def test_it_climbs_no_further_once_the_limit_is_passed(run, wired):
    bench = wired(wire("AAT3131", limit_ma={"main": 15}))
    result = run("sweep chip.main --json", 1, typed=typed(1, 2.6, 6.6, 16.6))
    assert (bench.peak_ma("chip.main"), currents(bench)) == (8.3, {})
    assert "2 of these steps" in json.loads(result.stdout)["not_checked"][0]


def test_a_sweep_with_no_reading_is_no_pass(run, wired):
    wired(wire("AAT3131"))
    assert "the verdict is unknown" in run("sweep chip.sub --save", 1, typed="\n\n\n").stdout
    assert "measured_ma" not in Path("board.json").read_text()


def test_a_hot_chip_fails_though_its_current_is_right(run, wired):
    wired(aat2400()).inject("chip").temperature(125)
    assert "FAIL, the chip reports that the AAT2400 is hot" in run("sweep chip.cs1 --sim", 1).stdout


OWN_LAYOUT = '\ufeff{"version":1, "note": "µ",\r\n "chips": {"chip": {\r\n\t"part": "AAT3131",'
OWN_LAYOUT += '\r\n\t"en_set": "GP2"%s}}}\r\n'


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", ',\r\n\t"measured_ma": {"sub": PAIRS}'),
        (',\r\n\t"measured_ma": null', ',\r\n\t"measured_ma": {"sub": PAIRS}'),
        (',\r\n\t"measured_ma": { }', ',\r\n\t"measured_ma": {"sub": PAIRS}'),
        (
            ',\r\n\t"measured_ma": {"main":[[20,20.50]]}',
            ',\r\n\t"measured_ma": {"main":[[20,20.50]], "sub": PAIRS}',
        ),
        (',\r\n\t"measured_ma": {"sub" : [[1,1]] }', ',\r\n\t"measured_ma": {"sub" : PAIRS }'),
    ],
)
def test_saving_leaves_the_rest_of_the_file_as_it_was_written(run, wired, before, after):
    wired(wire("AAT3131"))
    Path("board.json").write_bytes(old := (OWN_LAYOUT % before).encode())
    run("sweep chip.sub --save", typed=typed(1.1, "", 31))
    pairs = "[\r\n\t\t[1.0, 1.1],\r\n\t\t[30.0, 31.0]\r\n\t]"
    assert Path("board.json").read_bytes().decode() == OWN_LAYOUT % after.replace("PAIRS", pairs)
    assert Path("board.json.bak1").read_bytes() == old


@pytest.mark.parametrize(
    ("readings", "status", "reason"),
    [
        ((1, 20, 14), 2, "does not rise"),
        ((1, 150, 300), 2, "150"),
        ((1, 15, 15), 2, "the last reading does not rise"),
        ((1, "q"), 130, ""),
    ],
)
def test_readings_that_cannot_be_true_and_a_stopped_sweep_are_not_saved(run, wired, readings, status, reason):
    wired(wire("AAT3131"))
    result = run("sweep chip.sub --save", status, typed=typed(*readings))
    assert reason in result.stderr
    assert "Nothing was written" in result.stdout
    assert json.loads(Path("board.json").read_text()) == wire("AAT3131")


def test_a_string_is_measured_again_until_its_lowered_dot_keeps_to_peak_ma(run, wired):
    wired(aat2400(peak_ma=15), dot_exponent=0.8)
    for status in (1, 1, 0):
        found = rows(run("sweep chip.cs1 --points 3 --sim --json --save", status))
        wired(Path("board.json").read_text(), dot_exponent=0.8)
    assert 14.5 < found[-1]["measured_ma"] < 15 * 1.025


@pytest.mark.parametrize(
    ("board", "light"),
    [
        (wire("AAT3131", measured_ma={"sub": [[1, 1.5]]}), "sub"),
        (aat2400(measured_ma={"cs1": [[10, 11]]}), "cs1 --points 3"),
    ],
)
def test_a_rehearsal_does_not_replace_what_was_measured(run, wired, board, light):
    wired(board)
    assert "nominal readings would replace" in run(f"sweep chip.{light} --sim --save", 2).stderr
    assert json.loads(Path("board.json").read_text()) == board


def test_another_boards_file_is_refused_before_any_light(run, wired):
    bench = wired(wire("AAT3131"))
    Path("other.json").write_text(json.dumps(wire("AAT3104-1")))
    assert "no AAT3131 named chip" in run("sweep chip.main --save --board other.json", 2).stderr
    assert bench.model("chip").changes == []


@pytest.mark.parametrize(
    ("board", "light", "reading"),
    [
        (wire("AAT3104-2", limit_ma={"main": 4}), "main", {"electrical_table": True}),
        (wire("AAT2803", limit_ma={"main": 6.5}), "main", {}),
        (aat2860(limit_ma={"main": 4}), "main", {"electrical_table": True}),
        (aat2400(peak_ma=50), "cs1 --points 4", {"dot_exponent": 3}),
    ],
)
def test_a_sweep_is_judged_against_what_was_saved(run, wired, board, light, reading):
    wired(board, **reading)
    first = rows(run(f"sweep chip.{light} --sim --json --save", int(bool(reading))))
    wired(Path("board.json").read_text(), **reading)
    second = rows(run(f"sweep chip.{light} --sim --json"))
    assert [row["expected_ma"] for row in second] == pytest.approx(
        [row["measured_ma"] for row in second], rel=0.01, abs=0.002
    )
    if light == "main":
        steps = [
            [(row["code"], row["nominal_ma"], row["measured_ma"]) for row in each] for each in (first, second)
        ]
        assert steps[0] == steps[1]


@pytest.mark.parametrize(
    "reply",
    [
        "-5.0E-04",
        " .0005 ADC",
        "0.5mA",
        "500 uA",
        "#9000000008+5.0E-04",
        "#16 5E-4",
        "#05E-4",
        "+5.0E-04A,+1.2E+01,+0.0E+00",
        "+3.1E+00VDC,+5.0E-04ADC,+12.5SECS",
    ],
)
def test_each_spelling_of_a_reading(reply):
    assert current_ma(reply) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ('-113,"Undefined header"', "not in amperes"),
        ('+0,"No error"', "not in amperes"),
        ("-113", "too large"),
        ("5,0000E-04", "not one number"),
        ("1,2345E-03 ADC", "not one number"),
        ("+3.1E+00,+5.0E-04,+9.91E+37", "not one number"),
        ("1.0E-3A,2.0E-3A", "not one number"),
        ("3.1;5.0E-04", "not in amperes"),
        ("5.0E-04 AAC", "not in amperes"),
        ("nan", "not in amperes"),
        ("#135.0E-04", "wrong length"),
        ("#2155.0", "wrong length"),
        ("#14:\x03\x12o", "not in amperes"),
    ],
)
def test_a_reply_that_may_not_be_the_current_is_refused(reply, reason):
    with pytest.raises(ValueError, match=reason):
        current_ma(reply)


def test_a_second_line_is_not_taken_for_the_next_step(run, wired, meter):
    wired(wire("AAT3131"))
    resource = meter(lambda _: "1E-3\r\n1.1E-3")
    assert "'1.1E-3' unasked" in run(f"sweep chip.sub --csv out.csv --meter {resource}", 2).stderr
    assert saved("measured_ma") == ["1.0"]


def test_a_meter_that_never_stops_talking_times_out(run, wired):
    pytest.importorskip("pyvisa_py")
    bench = wired(wire("AAT3131"))

    def talk():
        with suppress(OSError), server.accept()[0] as connection, connection.makefile("rb") as lines:
            lines.readline()
            connection.sendall(b"LOOPBACK,DMM\n")
            lines.readline()
            while True:
                connection.sendall(b"1")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=talk, daemon=True).start()
        resource = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"
        assert "did not answer MEAS" in run(f"sweep chip.sub --timeout 1 --meter {resource}", 2).stderr
    assert currents(bench) == {}


def test_a_serial_meter_with_its_own_rate_and_line_end(run, wired):
    pytest.importorskip("pyvisa_py")
    termios = pytest.importorskip("termios")
    bench, rates = wired(wire("AAT3131")), []
    ours, port = os.openpty()

    def serve():
        with suppress(OSError), open(ours, "rb", buffering=0) as queries:
            asked = ""
            while char := queries.read(1).decode():
                if (asked := asked + char) in ("*IDN?\r", "MEAS:CURR:DC?\r"):
                    rates.append(termios.tcgetattr(port)[4])
                    os.write(ours, f"{bench.ma('chip.sub') / 1000:E}\r".encode())
                    asked = ""

    threading.Thread(target=serve, daemon=True).start()
    with open(port):
        result = run(
            f"sweep chip.sub --json --meter ASRL{os.ttyname(port)}::INSTR --baud 19200 --line-end cr"
        )
    assert ([row["measured_ma"] for row in rows(result)], rates) == ([1, 15, 30], [termios.B19200] * 4)


def test_a_meter_that_is_not_there_shows_before_any_light(run, wired):
    pytest.importorskip("pyvisa_py")
    bench = wired(wire("AAT3131"))
    with socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{shut.getsockname()[1]}::SOCKET"
        assert f"the meter {resource}" in run(f"sweep chip.main --meter {resource}", 2).stderr
    assert bench.model("chip").changes == []


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("chip", "one is chip.main"),
        ("chip.sub", "no step gives light"),
        ("chip.main --points 4", "for an AAT2400"),
        ("chip.main --plot out.bmp", ".png"),
        ("chip.main --plot board.json/out.png", "board.json"),
        ("chip.main --dwell -1", "--dwell"),
        ("chip.main --meter COM3", "VISA resource"),
        ("chip.main --meter TCPIP::127.0.0.1::1::SOCKET --baud 19200", "for a serial meter"),
        ("chip.main --tolerance 25", "such as 1%"),
        ("chip.main --tolerance -5%", "a percentage"),
    ],
)
def test_refusals_light_nothing_and_keep_an_older_file(run, wired, line, reason):
    bench = wired(wire("AAT3131", limit_ma={"sub": 0.5}))
    Path("out.csv").write_text("older")
    (error,) = run(f"sweep {line} --csv out.csv", 2).stderr.splitlines()
    assert reason in error
    assert (Path("out.csv").read_text(), bench.model("chip").changes) == ("older", [])
