"""Oscilloscopes' CSV files: the layout of each maker, and edges from volts."""

import numpy as np
import pytest

from aatbench.capture import CaptureError, _analog, _text, read_capture

# 60 samples, 1 µs apart, from -20 µs. The first input pulses twice, and the second rests at exactly 0 V.
LIVE = np.repeat([0.02, 3.28, -0.04, 3.32, 0.0], [25, 5, 10, 5, 15])
EDGES = [5000, 10_000, 20_000, 25_000]


def rows(form):
    return "".join(
        form.format(n=n, t=(n - 20) / 1e6, us=n - 20, v=v, mv=v * 1e3) + "\n" for n, v in enumerate(LIVE)
    )


def beside(settings, form):
    lines = rows(form).splitlines()
    return "".join(f"{left},{line}\n" for left, line in zip(settings + [",,"] * 60, lines, strict=False))


TDS = ["Record Length,6.0e+01,", "Sample Interval,1.0e-06,", ",,", "Source,CH2,", "Vertical Units,V,"]
DPO = ['"Record Length",60,"Points"', '"Sample Interval",1e-06,s', '"Trigger Point",20,"Samples"']
SIGLENT = "Record Length,Analog:60\nSample Interval,CH1:0.000001 CH2:0.000001\nHorizontal Units,us,,\n"
INSTEK = (
    "Memory Length,60,\nSource,CH2,\nVertical Units,V,\nSampling Period,1.000E-06,\n"
    "Time,02-Mar-21 10:00:00,\nMode,{},\nWaveform Data,\n"
)
HANTEK = "#timebase=4000000(ps)\n,#{}\n#size=60\n"
YOKOGAWA = (
    '"Header Size",15\n"Model Name","DLM4000"\n"Comment",""\n"BlockNumber",1,1\n"TraceName","CH1  ","CH3  "\n'
    '"BlockSize",60,60\n"VUnit","V  ","V  "\n"SampleRate",1.0E+06,1.0E+06\n"HResolution",1.0E-06,1.0E-06\n'
    '"HOffset",-2.0E-05,-2.0E-05\n"HUnit","s  ","s  "\n"DisplayBlockSize",60,60\n"DisplayPointNo.",1,1\n'
    '"Date","2024/01/01","2024/01/01"\n"Time","12:00:00.25","12:00:00.25"\n\n'
)
LAYOUTS = {
    "Yokogawa": (["CH1", "CH3"], YOKOGAWA + rows("{t:.6E},{v:.3E},0.000E+00")),
    "Yokogawa without times": (["CH1", "CH3"], YOKOGAWA + rows(",{v:.3E},0.000E+00,")),
    "PicoScope in Spanish": (
        ["Canal A", "Canal B"],
        "Tiempo,Canal A,Canal B\n(us),(V),(mV)\n\n" + rows("{us},{v},0"),
    ),
    "PicoScope with remarks": (["A"], "Tid,A,Notes\n(us),(V),first try\n" + rows("{us},{v},ok")),
    "PicoScope in Russian": (["Канал 1"], "Время,Канал 1\n(мкс),(мВ)\n\n" + rows("{us},{mv:.1f}")),
    "a unit after a Chinese title": (["CH1"], "时间[µs],CH1(V)\n" + rows("{us},{v}")),
    "a unit after a Polish title": (["CH1"], "CH1(V),czas_us\n" + rows("{v},{us}")),
    "Rigol DS1000Z": (
        ["CH1", "CH4"],
        "X,CH1,CH4,Start,Increment,\nSequence,Volt,Volt,-2.0e-05,1.0e-06\n" + rows("{n},{v:.2e},0.00e+00,"),
    ),
    "Rigol without a count": (["CH1"], "CH1,Start,Increment,\nVolt,-2.0e-05,1.0e-06\n" + rows("{v:.2e},")),
    "Rigol DHO memory": (["CH1"], "CH1V,t0 =-2.000000e-05, tInc = 1.000000e-06,\n" + rows("{v:+.6e},,")),
    "Rigol DHO screen": (["CH1", "CH2"], "Time(s),CH1V,CH2V\n" + rows("{t:+.6e},{v:+.6e},0")),
    "Rigol DS1000E": (["CH1"], "X,CH1,\nSecond,Volt,\n" + rows("{t:.7e},{v:.5e},")),
    "Rigol DS1000B": (["CH2", "CH4"], ",CH2,CH4\nSecond,Volt,Volt\n" + rows("{t:.5e},{v:.2e},0.00e+00, ")),
    "Rigol DS1000D": (["CH 1", "CH 2"], "X,CH 1 (V),CH 2 (V)\n" + rows("{t:.8f},{v:.2f},0.00")),
    "Rigol in pairs": (
        ["CH1", "CH2"],
        "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + rows("{t:.5e},{v},{t:.5e},0"),
    ),
    "Siglent": (
        ["CH1", "CH2"],
        SIGLENT + "Source,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t: .11f},{v:.5f},0.00000"),
    ),
    "Siglent HD": (["C3"], "Vertical Units,V,\nSource,C3\nSecond,Value\n" + rows("{t:+.6E},{v:+.6E}")),
    "Siglent unnamed": (
        ["Volt"],
        "Sample Rate,1000000.0\nHorizontal Scale, 0.00001\nSecond,Volt\n" + rows("{t:.9f},{v}"),
    ),
    "Keysight": (
        ["1", "2"],
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{us:+}.000E-06,{mv:+.3f}E-03,+0.0E+00"),
    ),
    "Keysight Infiniium": (
        ["Channel 1", "Channel 3"],
        ",Channel 1,Channel 3\nPoints:,60,60\nXInc:,1E-06,1E-06\nYUnits:,Volt,Volt\nTime:,14:23:42,14:23:42\n"
        "Time Tags (Channel 1),Channel 1,Channel 3\n" + rows("{t:.8E},{v},0"),
    ),
    "Tektronix TDS": (["CH2"], beside(TDS, "  {t:.12f},  {v:.5f},")),
    "Tektronix DPO7000": (["CH1"], beside(DPO, "{t:.8e},{v:.6e}")),
    "Tektronix MSO2000": (
        ["CH1", "CH2"],
        "Model,MSO2024\n\nHorizontal Units,S,,,\nVertical Units,V,,V,\nVertical Offset,0,,0,\n"
        "Vertical Scale,1,,1,\nLabel,,,,\nTIME,CH1,CH1 Peak Detect,CH2,CH2 Peak Detect\n"
        + rows("{t:.5e},{v:g},{v:g},0,0"),
    ),
    "Tektronix MDO3000": (
        ["CH1 (EN)", "D1 (FL)"],
        "Vertical Units,V,,Vertical Units,V\nLabel,EN,,Label,FL\nTIME,CH1,,TIME,D1\n"
        + rows("{t:.6e},{v:g},,{t:.6e},0"),
    ),
    "Tektronix with a current probe": (
        ["CH1"],
        "Channel,CH1,,Channel,CH2\nVertical Units,V,,Vertical Units,A\nTIME,CH1,CH2\n"
        + rows("{t:.8e},{v},{v}"),
    ),
    "Rigol with X for volts": (["X(CH2)"], "Time,X(CH2),\nSecond,Volt,\n" + rows("{t:.7e},{v:.5e},")),
    "GW Instek": (["CH2"], INSTEK.format("Detail") + rows("{t:.6e},{v:.2e},")),
    "GW Instek with two channels": (
        ["CH1", "CH3"],
        "Source,CH1,Source,CH3,\nVertical Units,V,Vertical Units,V,\nMode,Detail,Mode,Detail,\n"
        "Waveform Data,,Waveform Data,,\n" + rows("{t:.6e},{v:.2e},{t:.6e},0.00e+00,"),
    ),
    "Hantek in mV": (["CH1"], HANTEK.format("voltbase=1000000(uV)") + rows("{t:.5E},{mv:.3f}")),
    "Hantek in volts": (["CH1"], HANTEK.format("voltbase=1000000(mv/100)") + rows("{t:.5E},{v:.3f}")),
    "LeCroy": (
        ["Ampl"],
        "LECROYHDO4104,1,Waveform\nSegments,1,SegmentSize,60\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,02-Mar-2021 10:00:00,0\nTime,Ampl\n" + rows("{t:.5e},{v}"),
    ),
    "Rohde & Schwarz": (["C1"], "in s,C1 in V\n" + rows("{t:.5E},{v:.5E}")),
    "Owon VDS": (["CH1"], "#,Time(ms),CH1(mV)\n" + rows("{n},{us}e-3,{mv:.2f}")),
    "an index beside the times": (["CH1"], "Index,Time(s),CH1(V)\n" + rows("{n},{t},{v}")),
    "units of their own": (["Channel A"], "Time,Channel A\n(us),(mV)\n\n" + rows("{us},{mv:.1f}")),
    "no unit of voltage": (["probe", "gnd"], "Time [s],probe,gnd\n" + rows("{t},{v},0")),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "scope.csv").write_text(text, "utf-8")
        return read_capture(tmp_path / "scope.csv", **options)

    return read


def edges(capture):
    return [channel.edges_ns.tolist() for channel in capture.channels.values()]


SAVED = {
    "by the scope": lambda text: text,
    "with decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "with tabs": lambda text: text.replace(",", "\t"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_makers_layout(read, layout, saved):
    names, text = LAYOUTS[layout]
    capture = read(SAVED[saved](text))
    assert list(capture.channels) == names
    assert edges(capture) == [EDGES, []][: len(names)]
    assert (capture.start_ns, capture.resolution_ns) == (-20_000, 1000)
    assert (capture.guessed, capture.open_end) == (False, False)
    assert capture.channels[names[0]].analog.volts == pytest.approx(LIVE, abs=0.001)


INDEXED = {
    "Owon HDS": (
        ["CH1", "CH2"],
        "Channel  :,CH1,CH2\nProbe attenuation :,10X,10X\nTime interval  :,1.00uS,1.00uS\n\n"
        "index,CH1_Voltage(mV),CH2_Voltage(mV)\n" + rows("{n},{mv:.2f},0.00"),
    ),
    "an index of any name": (["CH1"], "Time interval,1000 ns\nn,CH1 (mV)\n" + rows("{n},{mv:.1f}")),
    "an index called X": (["CH1"], "Sampling Period,1e-6\nX,CH1\n" + rows("{n},{v}")),
    "a date": (["D0"], "Date,2024-01-05\nTime,12:30:01\nSampling Rate,1MSa/s\n" + rows("{n},{v}")),
    "no names": (["D0"], "Time interval,0.001ms\nPoints,6000\n" + rows("{n},{v}")),
}


@pytest.mark.parametrize("time_unit", [None, "ms"])
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", INDEXED)
def test_an_index_counts_the_stated_interval(read, layout, saved, time_unit):
    names, text = INDEXED[layout]
    capture = read(SAVED[saved](text), time_unit=time_unit)
    assert (list(capture.channels), edges(capture)[0]) == (names, [ns + 20_000 for ns in EDGES])
    assert capture.channels[names[0]].analog.volts == pytest.approx(LIVE, abs=0.001)


@pytest.mark.parametrize(
    "text",
    [
        "Unit:(mV)\n,CH1\nFrequency,66.667 Hz\nPeriod,15.000 ms\n" + rows("{n},{mv:.2f}"),
        "Time interval :,0.00uS\nindex,CH1_Voltage(mV)\n" + rows("{n},{mv:.2f}"),
        "Time interval :,1.00uS,2.00uS\nindex,CH1(V),CH2(V)\n" + rows("{n},{v},{v}"),
        "X,CH1\n" + rows("{n},{v}"),
        "#,CH1(mV)\n" + rows("{n},{mv:.2f}"),
        "Time interval,1\nindex,CH1\n" + rows("{n},{v}"),
        "CH1 (Unit: mV)\n" + rows("{mv:.1f}"),
    ],
)
def test_without_a_true_interval_the_sample_rate_is_asked_for(read, text):
    with pytest.raises(CaptureError, match="--sample-rate"):
        read(text)
    channel = read(text, sample_rate=1e6).channels["CH1"]
    assert channel.edges_ns.tolist() == [ns + 20_000 for ns in EDGES]
    assert channel.analog.volts == pytest.approx(LIVE, abs=0.001)


def test_an_index_takes_no_time_unit_and_a_wire_may_have_its_name(read):
    with pytest.raises(CaptureError, match="--sample-rate"):
        read("index,CH1(V)\n" + rows("{n},{v}"), time_unit="us")
    assert edges(read("INDEX,A\n0,0\n0,1\n1,1\n0,1\n", sample_rate=1e6)) == [[2000, 3000], [1000]]


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("X,D7-D0,D15-D8,Start,Increment,\nSequence,,,0,1e-06\n", "{n},0x{low:02X},0x{high:02X},"),
        (HANTEK.format("threshold=1400(mv)"), "{n}E-06,{word}"),
    ],
    ids=["Rigol", "Hantek"],
)
def test_digital_inputs_in_hexadecimal_or_with_no_name(read, head, form):
    words = [0x00A0] * 10 + [0x10A0] * 10 + [0x10A1] * 10
    lines = (form.format(n=n, word=word, low=word & 255, high=word >> 8) for n, word in enumerate(words))
    channels = read(head + "\n".join(lines)).channels
    assert [name for name, wire in channels.items() if wire.first] == ["D5", "D7"]
    moved = {name: wire.edges_ns.tolist() for name, wire in channels.items() if len(wire.edges_ns)}
    assert moved == {"D12": [10_000], "D0": [20_000]}


def test_channels_one_under_the_other_are_not_joined(read):
    text = "".join(f"#CHANNEL:CH{n}\n#SIZE=60\n#UNITS:V\n\n" + rows("{v}") for n in (1, 2))
    with pytest.raises(CaptureError, match="line 65: a second channel"):
        read(text, sample_rate=1e6)


def test_a_column_that_is_not_read_is_named(read):
    assert "'CH2'" in read(LAYOUTS["Tektronix with a current probe"][1]).notes[0]


@pytest.mark.parametrize("layout", ["Rigol without a count", "Keysight"])
def test_a_column_of_remarks_is_passed_over(read, layout):
    names, text = LAYOUTS[layout]
    lines = [line + "," * (4 - line.count(",")) for line in text.splitlines()]
    capture = read("\n".join([lines[0] + "Remarks", *(line + "checked" for line in lines[1:])]))
    assert (list(capture.channels), edges(capture)[0]) == (names, EDGES)


@pytest.mark.parametrize(("low", "high", "in_volts"), [("0", "3.3", True), ("0.00", "1.00", False)])
def test_a_column_that_starts_with_many_zeros_is_told_by_what_follows(read, low, high, in_volts):
    lines = (f"{n},{low if n < 600 else high}\n" for n in range(700))
    channel = read("Time [us],CH1\n" + "".join(lines)).channels["CH1"]
    assert (channel.edges_ns.tolist(), channel.analog is not None) == ([600_000], in_volts)


@pytest.mark.parametrize("header", ["Time [s],Channel 0,Channel 1", "Time [s],Value,CH2"])
def test_an_analysers_channels_are_not_taken_for_volts(read, header):
    capture = read(header + "".join(f"\n{n},{n % 2},0" for n in range(20)), choose=lambda names: [])
    assert [channel.analog for channel in capture.channels.values()] == [None, None]


def test_a_count_that_starts_late_starts_late(read):
    lines = LAYOUTS["Rigol DS1000Z"][1].splitlines(keepends=True)
    capture = read("".join(lines[:2] + lines[24:]))
    assert (capture.start_ns, edges(capture)[0]) == (2000, EDGES)


def test_digital_inputs_in_one_number_are_channels(read):
    capture = read(
        "x-axis,D8-D15\nsecond,\n" + "".join(f"{n}E-06,{129 if n < 12 else 3}\n" for n in range(20))
    )
    seen = {name: (wire.first, wire.edges_ns.tolist()) for name, wire in capture.channels.items()}
    assert seen == {f"D{n}": (0, []) for n in range(10, 15)} | {
        "D8": (1, []),
        "D9": (0, [12_000]),
        "D15": (1, [12_000]),
    }


@pytest.mark.parametrize("block", [300, 1 << 19])
@pytest.mark.parametrize("form", [".2e", ".3g"])
def test_times_that_are_rounded_until_they_repeat_are_spread_again(read, monkeypatch, form, block):
    monkeypatch.setattr(_text, "_BLOCK", block)
    lines = (f"{1e-3 + n * 4e-6:{form}},{3.3 * (n // 7 % 2)}\n" for n in range(501))
    capture = read("Sample Interval,4e-06\nTIME,CH1\n" + "".join(lines))
    assert (capture.resolution_ns, edges(capture)) == (4000, [list(range(1_028_000, 3_000_000, 28_000))])


def test_rows_that_are_not_evenly_spaced_keep_their_times(read):
    lines = LAYOUTS["Rigol DS1000D"][1].splitlines(keepends=True)
    capture = read("".join(lines[:5] + lines[15:]))
    assert (edges(capture)[0], capture.resolution_ns) == (EDGES, 1000)


def test_a_scope_that_saves_fewer_rows_than_it_sampled(read):
    assert read("Sample Interval,1e-09\nSecond,Volt\n" + rows("{t},{v}")).resolution_ns == 1000


@pytest.mark.parametrize("missing", ["", "9.9E+37"])
def test_samples_that_the_scope_lacks_make_no_edge(read, missing):
    cells = [missing if n in (0, 1, 27, 35, 59) else v for n, v in enumerate(LIVE)]
    lines = (f"{n - 20}E-06,{cell}\n" for n, cell in enumerate(cells))
    assert edges(read("x-axis,1\nsecond,Volt\n" + "".join(lines))) == [EDGES]


@pytest.mark.parametrize(
    ("cause", "text"),
    [
        ("line 63: 'high' is not a voltage", "X,CH1\nSecond,Volt\n" + rows("{t},{v}") + "1,high\n"),
        ("line 63: '-2e-05' goes back in time", "X,CH1\nSecond,Volt\n" + 2 * rows("{t},{v}")),
        ("line 2: 'n/a' is not a time", "Time [s],CH1\nn/a,0.02\n" + rows("{t},{v}")),
        ("--sample-rate", "X,CH1\nSequence,Volt\n" + rows("{n},{v}")),
        ("--time-unit", "Time,Ampl\n" + rows("{t},{v}")),
        ("no column of 0s and 1s, or of volts", "x-axis,1\nsecond,Ampere\n" + rows("{t},{v}")),
        ("raw counts", INSTEK.format("Fast") + rows("{mv:.0f},")),
        ("line 3: '-1' goes back in time", "#,Time(ms),CH1(mV)\n" + rows("{n},-{n},{mv:.2f}")),
        ("an oscilloscope's binary waveform", ":WFMPRE:BYT_NR 2;"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(read, cause, text):
    with pytest.raises(CaptureError, match=cause):
        read(text)


def test_the_limit_counts_only_the_volts_that_are_needed(read, monkeypatch):
    monkeypatch.setattr(_analog, "MAX_VOLTS", 100)
    with pytest.raises(CaptureError, match="more than 100 analog samples"):
        read(LAYOUTS["Siglent"][1])
    assert edges(read(LAYOUTS["Siglent"][1], choose=lambda names: names[:1])) == [EDGES]


# From volts to edges.


@pytest.fixture
def sliced(read):
    def sliced(volts, **options):
        text = "CH1,Start,Increment\nVolt,0,1e-09\n" + "\n".join(f"{each:.3f}" for each in volts)
        return read(text, **options).channels["CH1"]

    return sliced


def noise(sigma, count):
    return np.random.default_rng(2).normal(0, sigma, count)


@pytest.mark.parametrize("piece", [37, 1 << 17])
@pytest.mark.parametrize("supply", [1.8, 3.3, 5])
def test_noise_on_slow_edges_adds_none(sliced, monkeypatch, supply, piece):
    monkeypatch.setattr(_analog, "_PIECE", piece)
    ramps = np.interp(np.arange(3000), [900, 1100, 1900, 2100], [0, supply, supply, 0])
    volts = ramps + noise(supply / 30, 3000)
    assert np.count_nonzero(np.diff(volts > supply / 2)) > 6
    channel = sliced(volts)
    assert (channel.first, channel.edges_ns.tolist()) == (0, pytest.approx([1000, 2000], abs=15))
    assert channel.analog.threshold_v == pytest.approx(supply / 2, rel=0.03)


@pytest.mark.parametrize("supply", [1.8, 3.3, 5])
def test_ringing_across_the_middle_adds_no_edge_and_is_counted(sliced, supply):
    up = [1.6, 0.42, 1.3, 0.8] + [1] * 40
    channel = sliced(supply * np.array([0] * 40 + up + [1 - each for each in up]))
    assert (channel.edges_ns.tolist(), channel.analog.runts) == ([40, 84], 2)


@pytest.mark.parametrize("idle", [0, 1])
def test_one_short_pulse_is_found_in_a_long_rest(sliced, idle):
    volts = 3.3 * idle + noise(0.15, 50_000)
    volts[30_000:30_002] = 3.3 * (1 - idle)
    channel = sliced(volts)
    assert (channel.first, channel.edges_ns.tolist()) == (idle, [30_000, 30_002])


def test_a_spike_does_not_set_the_threshold(sliced):
    volts = LIVE.copy()
    volts[27] = 20
    assert sliced(volts).edges_ns.tolist() == [25, 30, 40, 45]


@pytest.mark.parametrize(("rest", "first"), [(0, 0), (1.8, 1), (5, 1)])
@pytest.mark.parametrize(
    "trouble",
    [
        np.zeros(5000),
        noise(0.02, 5000),
        noise(0.5, 5000),
        0.5 * np.sin(np.arange(5000) / 100),
        0.3 * (np.arange(5000) // 50 % 2),
        0.8 * (np.arange(5000) % 100 == 50),
    ],
    ids=["nothing", "noise", "much noise", "hum", "crosstalk", "spikes"],
)
def test_a_channel_without_a_signal_does_not_move(sliced, rest, first, trouble):
    channel = sliced(rest + trouble)
    assert (channel.first, len(channel.edges_ns), channel.analog.threshold_v) == (first, 0, None)


def test_a_threshold_takes_the_place_of_the_middle(sliced):
    steps = np.repeat([0, 1.2, 0, 5, 0, 5, 0], 10)
    assert sliced(steps).edges_ns.tolist() == [30, 40, 50, 60]
    assert sliced(steps, threshold=0.8).edges_ns.tolist() == [10, 20, 30, 40, 50, 60]
    assert sliced(steps / 20, threshold=0.15).edges_ns.tolist() == [30, 40, 50, 60]
    assert (sliced(steps, threshold=6).first, sliced(steps, threshold=-1).first) == (0, 1)
    with pytest.raises(CaptureError, match="--threshold must be a number"):
        sliced(steps, threshold=float("nan"))
