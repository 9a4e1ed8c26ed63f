"""SCPI. Error numbers and forms come from SCPI-99 and IEEE 488.2, and the steps from the datasheets."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import pyvisa
from hypothesis import example, given, settings
from hypothesis import strategies as st

from aatbench.bench import Bench
from aatbench.firmware import version

BOARD = json.loads((Path(__file__).parents[2] / "examples/board.json").read_text())
MAIN = "from aatled import Board\nfrom aatled.scpi import serve\nboard = Board()\nserve(board)\n"
NO_ERROR = '0,"No error"'


class Port:
    """The far end of the serial port of a fake Pico that serves SCPI."""

    def __init__(self, folder, board=BOARD, prepare=lambda bench: None):
        (folder / "board.json").write_text(json.dumps(board))
        (folder / "main.py").write_text(MAIN)
        self.bench = Bench(folder / "board.json")
        prepare(self.bench)
        self.bench.run("main.py", ms=200)
        assert self.bench.pico.output == ""

    def send(self, line, ms=25):
        """All that the Pico sends in that time."""
        before = len(self.bench.pico.output)
        self.bench.type(line if isinstance(line, bytes) else line.encode() + b"\n")
        self.bench.advance(ms)
        return self.bench.pico.output[before:]

    def errors(self):
        return [int(line.split(",")[0]) for line in iter(lambda: self.send("SYST:ERR?"), NO_ERROR + "\n")]

    def changes(self):
        return [len(model.changes) for model in self.bench.pico.circuit.models.values()]


@pytest.fixture
def connect(tmp_path):
    ports = []
    yield lambda *args, **kwargs: ports.append(Port(tmp_path, *args, **kwargs)) or ports[-1]
    for each in ports:
        assert each.bench.broken_rules() == []
        each.bench.close()


@pytest.fixture
def port(connect):
    return connect()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    port = Port(tmp_path_factory.mktemp("scpi"))
    yield port
    port.bench.close()


@pytest.fixture
def lit(shared):
    """One Pico for many cases, with keypad.main at 5 mA."""
    assert shared.send('*RST;*CLS;CURR "keypad.main",5mA;*OPC?') == "1\n"
    return shared


SAYS_12_MA = [
    'CURR "keypad.main",12e-3',
    "current 'keypad.main',.012",
    ':SOURce:CURRent:LEVel:IMMediate:AMPLitude "keypad.main",+1.2E-2',
    '\t sour:Curr:ampl \t "keypad.main" , 12 mA ',
    'CURR:LEV "keypad.main",12000.uA',
    'CURR "keypad.main",1.2 e +1MA',
    'CURR "keypad.main",0.0125A;',
    'SOUR:CURR "keypad.main",1mA;*WAI;CURR "keypad.main",12mA',
    'OUTP:STAT "keypad.main",0.4;:CURR "keypad.main",12mA;OUTP "keypad",OFF;OUTP "keypad.main",2',
]
REFUSED = {
    'CURRE "keypad.main",1mA': -113,
    'CURR:AMPL:LEV "keypad.main",1mA': -113,
    'CURR"keypad.main",1mA': -113,
    "*IDN": -113,
    "*RST?": -113,
    ":*RST": -113,
    "SYST:ERR": -113,
    "keypad.main.off()": -113,
    'BOGUS;CURR "keypad.main",1mA': -113,
    'CURR "keypad.main"': -109,
    'CURR "keypad.main",1mA,2': -108,
    "*RST 1": -108,
    "*ESE 256": -222,
    "*SRE -1": -222,
    'CURR "keypad.main",': -102,
    'CURR "keypad.main" 1mA': -102,
    "CURR keypad.main,1mA": -104,
    'CURR "keypad.main","1"': -104,
    'CURR "keypad.main",1_0mA': -120,
    'CURR "keypad.main",1e-3+1': -120,
    'CURR "keypad.main",0.' + "0" * 70 + "1": -124,
    'CURR "keypad.main",1mV': -131,
    'CURR "keypad.main",1XA': -131,
    'OUTP "keypad.main",0V': -138,
    '*RST;CURR "keypad.main,1mA': -151,
    'CURR "keypad.main",12': -222,
    'CURR "keypad.main",21mA': -222,
    'CURR "keypad.main",-1mA': -222,
    'CURR "keypad.main",1e999': -222,
    'CURR "keypad.main",NAN': -224,
    'CURR "KEYPAD.main",1mA': -224,
    'CURR "keypad.main"";*RST",1mA': -224,
    'CURR "camera.ldo_a",1mA': -224,
    'OUTP "keypad.main",DIM': -224,
    'OUTP "i2c",OFF': -224,
    'OUTP "camera.ldo_a",ON': -221,
    'OUTP "camera.flash",ON': -221,
    'VOLT "camera.ldo_a",1.85': -222,
    'FLAS:FIRE "keypad",1ms': -224,
    'FLAS:FIRE "camera",1ms,0.5': -222,
    'FLAS:FIRE "camera",199us': -222,
    'FLAS:STR "camera",1MHZ,1ms': -222,
    'FLAS:STR "camera",10,1ms,DEF,1e999': -222,
    'FLAS:ARM "camera",2,1ms': -222,
    "SYST:WATC -1": -222,
    "SYST:WATC 1e-9": -222,
    "*RST" + " " * 509: -363,
    "x" * 513 + "*RST": -363,
    'CURR "keypad.main",900µA': -101,
    "*RST\x00": -101,
    "\x01\x05keypad.off()\x04": -101,
}


@pytest.mark.parametrize(
    "line", [*SAYS_12_MA, 'CURR "keypad.main",12mA'.rjust(512)], ids=lambda line: line.strip()
)
def test_the_standards_ways_to_say_one_thing(lit, line):
    assert (lit.send(line), lit.errors(), lit.bench.ma("keypad.main")) == ("", [], 12)


@pytest.mark.parametrize("line", REFUSED, ids=lambda line: repr(line[:40]))
def test_a_refusal_queues_one_error_and_changes_nothing(lit, line):
    before = lit.changes()
    assert (lit.send(line), lit.errors(), lit.changes()) == ("", [REFUSED[line]], before)


@pytest.mark.parametrize("end", [b"\n", b"\r", b"\r\n"])
def test_a_line_acts_at_its_end_however_it_arrives(lit, end):
    assert lit.send(b"*RS", ms=40_000) + lit.send(b"T;*OPC?") == ""
    assert lit.bench.ma("keypad.main") == 5
    assert (lit.send(end), lit.errors(), lit.bench.ma("keypad.main")) == ("1\n", [], 0)


def test_the_answers_of_a_line_share_a_line_and_headers_share_a_path(lit):
    assert lit.send("SYST:WATC?;*OPC?;ERR:NEXT?;NEXT?") == f"0.00000E+00;1;{NO_ERROR};{NO_ERROR}\n"
    assert (lit.send("SYST:WATC?;SYST:WATC?;*OPC?"), lit.errors()) == ("0.00000E+00\n", [-113])


def test_an_error_has_the_firmwares_words_and_its_line_goes_on(lit):
    assert lit.send('CURR "keypad.main",21mA;SYST:ERR?') == (
        '-222,"Data out of range;keypad.main: 21.0 mA is out of range; '
        'it takes 0 or 0.5 to 20 mA (its limit is 20 mA)"\n'
    )
    assert 'no ""mian""; did you mean main?"\n' in lit.send('CURR? "keypad.mian";SYST:ERR?')


def test_a_full_queue_keeps_the_oldest_errors(lit):
    lit.send("*RST 1" + "\nBOGUS" * 30)
    assert lit.errors() == [-108, *[-113] * 14, -350]
    assert (lit.send("BOGUS\n*CLS"), lit.errors()) == ("", [])


def test_min_and_max_keep_within_the_limit(lit):
    assert lit.send('CURR? "keypad.main",MIN;CURR? "keypad.main",maximum') == "0.00000E+00;2.00000E-02\n"
    for name, top in ("keypad.main", 20), ("strip.cs3", 60):
        lit.send(f'CURR "{name}",MAX', ms=40)
        assert top - 0.5 < lit.bench.ma(name) <= top
        lit.send(f'CURR "{name}",MIN', ms=40)
        assert lit.bench.ma(name) == 0


def test_groups_that_share_a_scale_print_no_warning(lit):
    assert lit.send('CURR "phone.main",30mA;CURR "phone.sub",1mA;CURR "phone.sub",17mA') == ""
    assert (lit.errors(), lit.bench.ma("phone.main")) == ([-222], 30)


def test_a_regulator_is_unknown_until_it_is_set_and_outlasts_a_reset(port):
    assert port.send('VOLT? "camera.ldo_a";OUTP? "camera.ldo_a"') == "9.91E+37;9.91E+37\n"
    assert port.send('VOLT "camera.ldo_a",1800mV;OUTP "camera.ldo_a",ON;*RST;OUTP? "camera.ldo_a"') == "1\n"
    assert (port.bench.volts("camera.ldo_a"), port.errors()) == (1.8, [])
    port.send('OUTP "camera.ldo_a",OFF')
    assert port.bench.volts("camera.ldo_a") == 0


def test_a_zone_is_held_to_its_panels_budget(connect):
    port = connect(BOARD | {"panels": {"wall": {"chips": ["strip"], "cols": 4, "rows": 4, "budget_ma": 40}}})
    port.send('CURR "wall.0,0",30mA;OUTP "wall.0,0",OFF;CURR "wall.1,0",30mA', ms=60)
    changes = port.changes()
    port.send('CURR "wall.0,0",11mA;OUTP "wall.0,0",ON', ms=40)
    assert (port.errors(), port.changes()) == ([-222, -221], changes)


def test_a_panel_and_its_zones(connect):
    port = connect(BOARD | {"panels": {"wall": {"chips": ["strip"], "cols": 4, "rows": 4}}})
    assert port.send("SYST:CAT?").endswith('"strip.cs16","wall"\n')
    port.send('CURR "wall",5mA;CURR "wall.1,0",10mA', ms=40)
    assert [round(port.bench.ma(f"strip.cs{n}")) for n in (1, 2, 16)] == [5, 10, 5]
    port.send('OUTP "wall",OFF', ms=40)
    assert (port.bench.ma("strip.cs2"), port.errors()) == (0, [])


def pulses(port, gpio=10):
    """The start and the length of each pulse on a flash's pin, in ms."""
    times = [t_ns / 1e6 for t_ns, _ in port.bench.pico.circuit.edges[gpio]]
    return [(start, round(end - start, 2)) for start, end in zip(times[::2], times[1::2], strict=False)]


def test_a_pulse_completes_before_opc_answers_and_then_rests(port):
    assert port.send('FLAS:FIRE "camera",20e-3,0.4;*OPC?', ms=15) == ""
    assert port.bench.ma("camera.flash") == 400
    assert port.send('FLAS:FIRE "camera.flash",MIN') == "1\n"
    assert ([ms for _, ms in pulses(port)], port.errors()) == ([20], [-221])
    assert port.send('FLAS:FIRE "phone",MAX;*OPC?', ms=110) == "1\n"
    assert [ms for _, ms in pulses(port, 5)] == [100]


def test_a_strobe_and_a_trigger_are_counted(port):
    assert port.send('FLAS:STR "camera",0.5kHz,200us,MAX,3;*WAI;COUN? "camera"') == "3\n"
    (first, _), *_, (last, ms) = pulses(port)
    assert (round(last - first, 2), ms, port.bench.peak_ma("camera.flash")) == (4, 0.2, 400)
    port.bench.drive(15, 1)
    assert port.send('FLAS:ARM "camera",15,1ms,DEF,INF,2ms,NEG;:OUTP? "camera.flash"') == "1\n"
    port.bench.drive(15, 0)
    edge_ms = port.bench.now_ms
    port.bench.advance(5)
    assert pulses(port)[3:] == [(pytest.approx(edge_ms + 2, abs=0.02), 1)]
    assert port.send('FLAS:COUN? "camera";:OUTP "camera.flash",OFF;OUTP? "camera.flash"') == "1;0\n"


def test_a_flash_that_a_camera_fires(connect):
    camera = {key: value for key, value in BOARD["chips"]["camera"].items() if key != "fl_lvl"}
    port = connect(BOARD | {"chips": {"camera": camera}})
    port.send('FLAS:ARM "camera",EXT,20ms,0.4,1;ARM "camera",EXT,20ms,0.4')
    port.bench.drive("camera.fl_lvl", 1)
    port.bench.advance(1)
    assert (port.bench.ma("camera.flash"), port.errors()) == (400, [-221])
    assert port.send('OUTP? "camera.flash";ABOR;OUTP? "camera.flash"') == "1;0\n"
    assert port.bench.ma("camera.flash") == 0


def test_the_status_registers(port):
    assert port.send("*ESR?;*ESR?;*ESE 48;*SRE 255;*ESE?;*SRE?") == "128;0;48;191\n"
    assert port.send("*STB?;*STB?") == f"0;{16 + 64}\n"
    for line, event in ("BOGUS", 32), ('CURR "keypad.main",1', 16), ("x" * 600, 8):
        assert port.send(f"{line}\n*RST;*STB?") == f"{4 + 64 + (32 if event & 48 else 0)}\n"
        assert port.send("*ESR?;*ESR?") == f"{event};0\n"
    assert port.send("BOGUS\n*CLS;*STB?;*ESE?") == "0;48\n"


def test_opc_sets_its_bit_when_a_strobe_ends_or_is_aborted(port):
    start = '*CLS;CURR "keypad.main",5mA;FLAS:STR "camera",20,1ms,DEF,3;*OPC;*ESR?'
    assert (port.send(start, ms=150), port.send("*ESR?;*ESR?"), len(pulses(port))) == ("0\n", "1;0\n", 3)
    assert (port.send(start), port.send("ABOR;*ESR?", ms=150), len(pulses(port))) == ("0\n", "1\n", 4)
    assert port.bench.ma("keypad.main") == 5
    assert (port.send(start), port.send("*RST;*ESR?")) == ("0\n", "0\n")


WALL = {
    "version": 1,
    "buses": {"spi": BOARD["buses"]["spi"]},
    "chips": {"strip": BOARD["chips"]["strip"]},
    "panels": {"wall": {"chips": ["strip"], "cols": 4, "rows": 4, "budget_ma": 400}},
}


@pytest.mark.parametrize(
    ("inject", "words"),
    [
        (lambda strip: strip.unplug(), "strip: "),
        (lambda strip: strip.temperature(150), "overheated"),
        (lambda strip: strip.open(2), "strip.cs3: open"),
    ],
)
def test_a_panels_fault_is_an_error_after_each_command_and_fails_the_self_test(connect, inject, words):
    port = connect(WALL)
    assert port.send('*TST?;CURR "wall",20mA;SYST:FAUL?;ERR?;*CLS', ms=300) == f'0;"";{NO_ERROR}\n'
    inject(port.bench.inject("strip"))
    port.bench.advance(20)
    assert port.send("*ESR?") == "16\n"
    assert words in port.send("SYST:FAUL?")
    assert set(port.errors()) == {-240}
    port.send('CURR "wall",10mA')
    assert set(port.errors()) == {-240}
    assert re.match('1;-330,"Self-test failed;strip', port.send("*TST?;SYST:ERR?", ms=300))


def test_what_cannot_be_read_is_no_pass(connect):
    port = connect(WALL | {"buses": {"spi": BOARD["buses"]["spi"] | {"sdo": None}}})
    assert port.send("SYST:FAUL?;*TST?", ms=100) == '"strip: unknown, since SDO is not wired";1\n'


def test_a_current_that_the_budget_cut_is_an_error(connect):
    port = connect(WALL)
    assert re.match(r"-221,.*wall: its budget .* (50|49.9) %", port.send('CURR "wall",50mA;SYST:ERR?', ms=40))
    assert port.bench.ma("strip.cs1") == pytest.approx(400 / 16, abs=0.1)


def test_the_watchdog_darkens_after_silence_and_rubbish_does_not_feed_it(port):
    port.send('SYST:WATC 0.2;:CURR "keypad.main",5mA;FLAS:STR "camera",10,1ms', ms=190)
    port.send("*OPC?", ms=190)
    assert port.bench.ma("keypad.main") == 5
    assert (port.send("BOGUS", ms=1000), port.bench.ma("keypad.main"), len(pulses(port))) == ("", 0, 4)
    assert port.errors() == [-113, -300]
    port.send('OUTP "keypad.main",ON', ms=210)
    assert port.bench.ma("keypad.main") == 0
    port.send('SYST:WATC 0;:OUTP "keypad.main",ON', ms=1000)
    assert port.bench.ma("keypad.main") == 5


def test_the_watchdog_ends_a_strobe_that_opc_waits_for(port):
    assert port.send('SYST:WATC 100ms;:FLAS:STR "camera",25,1ms,DEF,1000;*OPC?', ms=200) == "1\n"
    assert (len(pulses(port)), port.errors()) == (3, [-300])


def test_a_chip_that_fails_is_reported_only_in_the_queue(connect):
    camera = BOARD["chips"]["camera"] | {"led_sel": None}  # With LED_SEL tied high, only I²C can darken it.
    port = connect(BOARD | {"chips": BOARD["chips"] | {"camera": camera}})
    port.send('SYST:WATC 0.1;:CURR "camera.main",5mA;CURR "keypad.main",5mA')
    port.bench.inject("camera").unplug()
    assert (port.send('CURR "camera.main",9mA', ms=150), port.bench.ma("keypad.main")) == ("", 0)
    assert port.errors() == [-240] * 3  # the command, the watchdog, and the fault that lasts
    port = connect(prepare=lambda bench: bench.inject("camera").unplug())
    assert (port.send('CURR "camera.main",5mA'), port.errors()) == ("", [-241, -241])


@pytest.mark.parametrize(("watchdog", "ma"), [(0, 5), (60, 0)])
def test_ctrl_c_ends_it_and_leaves_no_light_that_a_watchdog_guarded(port, watchdog, ma):
    port.send(f'SYST:WATC {watchdog};:CURR "keypad.main",5mA')
    assert port.send(b"*RST") + port.send(b"\x03") == ""
    assert (port.bench.pico.running, port.bench.pico.live_timers) == (False, 0)
    assert port.bench.ma("keypad.main") == port.bench.board["keypad.main"].ma == ma


HEADERS = (
    "CURR CURR? SOUR:VOLT VOLT? OUTP OUTP? :FLAS:FIRE :FLAS:ARM :FLAS:STR :FLAS:COUN? :SYST:WATC *RST *IDN?"
)
NAMES = '"keypad.main" "camera" "camera.main" "camera.ldo_b" "phone.flash" "strip.cs1" "i2c" "" "keypad.1,2"'
WORDS = "MIN MAX DEF INF ON OFF EXT NEG 0 1 15 -1 1e39 1e-3 20mA 21mA 0.5 1.8V 1ms 9" + "9" * 30
rubbish = st.text("\"';:,*? .+-eE019AM#()_\\%{}", max_size=8)
word = st.sampled_from(WORDS.split()) | st.floats().map(repr) | rubbish
command = st.builds(
    lambda header, name, words: f"{header} {','.join([name, *words])}",
    st.sampled_from(HEADERS.split()),
    st.sampled_from(NAMES.split()),
    st.lists(word, max_size=3),
)
lines = st.lists(command | command | rubbish, max_size=3).map(lambda units: ";".join(units).encode())


@settings(max_examples=200)
@given(lines | st.binary(max_size=700).map(lambda data: data.translate(None, b"\x03\r\n")))
@example(b"__import__('machine').reset()")
def test_no_line_gets_past_the_parser_or_a_limit(shared, line):
    start_ms = shared.bench.now_ms
    answer = shared.send(b"*CLS\n" + line + b"\n*RST;SYST:WATC 0\n", ms=40)
    assert re.fullmatch(r"([ -~]+\n)?" if b"?" in line else "", answer)
    assert not {-225, -240, -300} & set(shared.errors()), (
        "the firmware met an exception that it did not expect"
    )
    for name, limit in ("keypad.main", 20), ("camera.main", 25), ("camera.flash", 400):
        assert shared.bench.peak_ma(name, start_ms) <= limit
    assert shared.bench.broken_rules() == []


EVERY_COMMAND = {
    "*CLS;*RST;*WAI;*OPC?": "1",
    "SYSTem:CATalog?": '"camera.main","camera.torch","camera.flash","camera.ldo_a","camera.ldo_b",'
    '"camera.ldo_c","keypad.main"',
    'CURR "camera.main",MAX;CURR? "camera.main"': "2.50000E-02",
    'VOLT "camera.ldo_a",1.8;VOLT? "camera.ldo_a";VOLT? "camera.ldo_a",MAX': "1.80000E+00;3.00000E+00",
    'OUTP "camera.main",OFF;OUTP? "camera.main"': "0",
    'FLAS:STR "camera",100,2.000000E-04,MIN,3;*WAI;COUN? "camera"': "3",
    'FLAS:FIRE "camera",200us,0.4;*OPC?': "1",
    'FLAS:ARM "camera",15,1ms;COUN? "camera";:OUTP? "camera.flash"': "0;1",
    'ABORt;OUTP? "camera.flash"': "0",
    "*ESE 61;*SRE 32;*OPC;*STB?;*ESR?;*ESE?;*SRE?": "96;1;61;32",
    "*TST?;SYSTem:FAULt?;VERSion?": '0;"";1999.0',
    "*RST;SYST:WATC 1ks;WATC?;WATC 0;ERR?": f"1.00000E+03;{NO_ERROR}",
}


@pytest.mark.emulated
@pytest.mark.slow
def test_pyvisa_drives_every_command_on_the_emulated_pico(tmp_path, emulator_image):
    chips = {"keypad": BOARD["chips"]["keypad"], "camera": BOARD["chips"]["camera"] | {"flash_rest_ms": 0}}
    (tmp_path / "board.json").write_text(
        json.dumps({"version": 1, "buses": {"i2c": BOARD["buses"]["i2c"]}, "chips": chips})
    )
    aatled, env = [sys.executable, "-m", "aatbench"], os.environ | {"MICROPYTHON_UF2": str(emulator_image)}
    with subprocess.Popen(
        [*aatled, "emulate"], cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True
    ) as served:
        try:
            address = served.stdout.readline().split()[1]
            name = f"TCPIP::127.0.0.1::{address.rpartition(':')[2]}::SOCKET"
            with pyvisa.ResourceManager("@py").open_resource(
                name, read_termination="\n", timeout=200_000
            ) as pico:
                pico.write("from aatled import scpi; print('ready'); scpi.serve(board)")
                while pico.read().strip() != "ready":
                    pass
                assert re.fullmatch(f"aatled,Pico,[0-9a-f]{{16}},{version()}", pico.query("*IDN?"))
                assert {line: pico.query(line) for line in EVERY_COMMAND} == EVERY_COMMAND
                for line in SAYS_12_MA:
                    pico.write(f"*RST\n{line}")
                    assert pico.query_ascii_values('CURR? "keypad.main"') == [0.012], line
                for line, code in REFUSED.items():
                    if "camera.ldo_a" not in line:  # By now the regulator is on.
                        pico.write_raw(line.encode() + b"\n")
                        assert re.fullmatch(f'{code},"[ -~]+";{NO_ERROR}', pico.query("SYST:ERR?;ERR?")), line
                pico.write('CURR "keypad.main",7mA')
                assert any(line.endswith("keypad.main 7 mA\n") for line in served.stdout)
                pico.write("SYST:WATC 0.1")
                assert re.search("keypad.main (0 mA|off)", served.stdout.readline())
                assert pico.query("SYST:WATC 0;ERR?").startswith('-300,"')
                assert pico.query('OUTP "keypad.main",ON;*OPC?') == "1"
            status = subprocess.check_output([*aatled, "status", "--port", address], cwd=tmp_path, text=True)
            assert re.search(r"main +7 mA", status)
        finally:
            served.send_signal(signal.SIGINT)
