"""The decoder for PulseView, run by sigrok-cli, against the datasheets and against `aatled check`."""

import ast
import os
import re
import shutil
import subprocess
from random import Random

import pytest
from check_waves import MS, US, Wire
from instrument_files import session
from typer.testing import CliRunner

from aatbench import chips
from aatbench._cli import make_app
from aatbench.capture import read_capture
from aatbench.check import check_capture
from aatbench.picture import describe

needs_sigrok = pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
SAMPLE_NS = 100


def install(*words, **env):
    return CliRunner().invoke(make_app(), ["install-decoder", *map(str, words)], env=env)


@pytest.fixture(scope="module")
def data_home(tmp_path_factory):
    """Installed where sigrok looks by itself."""
    folder = tmp_path_factory.mktemp("data")
    assert install(XDG_DATA_HOME=str(folder)).exit_code == 0
    return folder


@pytest.fixture
def decode(data_home, tmp_path):
    def decode(wire, options, shown, sample_ns=SAMPLE_NS, **env):
        """The start in ns, the end and the text of each label."""
        path = session(tmp_path / "wire.sr", sample_ns, logic=wire)
        command = ["sigrok-cli", "-i", path, "-P", f"s2cwire:{options}", "-A", f"s2cwire={shown}"]
        env = os.environ | {"XDG_DATA_HOME": str(data_home), "LC_ALL": "C.UTF-8"} | env
        done = subprocess.run(
            [*command, "--protocol-decoder-samplenum"], capture_output=True, encoding="utf-8", env=env
        )
        assert (done.returncode, done.stderr) == (0, "")
        labels = re.findall(r"^(\d+)-(\d+) s2cwire-1: (.*)$", done.stdout, re.M)
        return [(int(start) * sample_ns, int(end) * sample_ns, text) for start, end, text in labels]

    return decode


def texts(labels):
    return [text for _, _, text in labels]


@needs_sigrok
def test_each_kind_of_label_spans_what_it_names(decode):
    wire = Wire().send(3).off()
    assert decode(wire, "part=aat3104-2", "edge:burst:latch:shutdown:data:current") == [
        (0, 500 * US, "main 0 mA"),
        (1000 * US, 1001 * US, "1"),
        (1002 * US, 1003 * US, "2"),
        (1000 * US, 1004 * US, "3 edges"),
        (1000 * US, 1504 * US, "data 3"),
        (1004 * US, 1504 * US, "3"),
        (1004 * US, 1504 * US, "latch"),
        (1004 * US, 1504 * US, "main 29 mA"),
        (2004 * US, 2504 * US, "shutdown"),
        (2004 * US, 2504 * US, "main 0 mA"),
    ]


@needs_sigrok
def test_as2cwire_has_addresses(decode):
    wire = Wire(1).send(20, 2, 18, 1)
    assert texts(decode(wire, "part=aat2803", "address")) == ["address 4", "address 2"]
    assert texts(decode(wire, "part=aat2803", "current"))[-1] == "main 30 mA, sub unknown"


@needs_sigrok
def test_broken_timing_is_labelled_and_leaves_the_current_unknown(decode):
    wire = Wire().send(2, low=120 * US)
    assert decode(wire, "part=aat3104-1", "fault") == [
        (1001 * US, 1121 * US, "low_too_long: 120 µs, limit 75")
    ]
    assert texts(decode(wire, "part=aat3104-1", "unknown:current"))[1:] == [
        "2 edges, effect unknown",
        "main unknown",
    ]


@needs_sigrok
@pytest.mark.parametrize(("sample_ns", "high"), [(1000, 4 * US), (250, 250)])
def test_coarse_sampling_is_labelled_unless_the_user_vouches(decode, sample_ns, high):
    wire = Wire().send(4, low=4 * US, high=high)
    warned = texts(decode(wire, "part=aat3104-2", "currents:faults", sample_ns))
    assert warned[1:] == ["sampled too slowly: edges may be missing", "main unknown"]
    assert texts(decode(wire, "slow_edges=yes", "currents:faults", sample_ns))[1:] == ["main 28 mA"]


def traffic(random):
    """Mostly lawful bursts, among every kind of fault and times within a sample of each limit."""
    wire = Wire(random.randrange(2), lead=random.choice([20 * US, 499_900, MS]))
    for _ in range(60):
        edges = random.choice([1, 2, 3, 4, 5, 12, 16, 17, 18, 19, 20, 20, 21, random.randint(1, 40)])
        wire.pulses(edges)
        if random.random() < 0.2:
            low, high = (random.choice([200, 300, 600, US, 75 * US, 75_100, 200 * US]) for _ in range(2))
            wire.wait(high).pulses(random.choice([1, 2, 70]) if low < 2 * US > high else 1, low=low)
        wire.wait(random.choice([600 * US] * 8 + [10 * US, 499_900, 500 * US]))
        if random.random() < 0.2:
            wire.off(random.choice([499_900, 500 * US, 700 * US]))
    return wire.send(1)


@needs_sigrok
@pytest.mark.parametrize(("seed", "sample_ns"), [(1, 100), (2, 100), (3, 250), (4, 20)])
@pytest.mark.parametrize(
    "case",
    ["aat3104-1", "aat3104-2", "aat3104-2 additive", "aat3131", "aat2803", "aat2803 rows_count"],
)
def test_it_agrees_with_check(decode, tmp_path, case, seed, sample_ns):
    part, *switches = case.split() + ["from_reset"] * (seed == 2) + ["slow_edges"] * (seed == 3)
    options = ":".join([f"part={part}", *(f"{switch}=yes" for switch in switches)])
    labels = decode(
        traffic(Random(f"{case} {seed}")), options, "commands:shutdown:currents:faults", sample_ns
    )
    report = check_capture(read_capture(tmp_path / "wire.sr"), part, **dict.fromkeys(switches, True))
    faults = [label for label in labels if "limit" in label[2]]
    currents = [label for label in labels if label[2].startswith("main")]
    commands = [(start, text) for start, _, text in labels if "limit" not in text and text[:4] != "main"]

    assert commands == [(each.start_ns, each.text) for each in report.commands]
    assert sorted(texts(faults)) == sorted(map(describe, report.violations))
    assert len(commands) > 40
    assert len(currents) > 30
    assert faults
    for _, end, text in currents:
        row = next((row for t_ns, row in reversed(report.changes) if t_ns < end), report.initial_ma)
        at_end = next((row for t_ns, row in report.changes if t_ns == end), row)
        shown = [None if ma == "unknown" else float(ma) for ma in re.findall(r"unknown|[\d.]+", text)]
        assert tuple(shown) in (row, at_end)


@needs_sigrok
def test_the_tables_come_from_the_models(decode, tmp_path, monkeypatch):
    monkeypatch.setitem(chips.AAT3104.LIMITS, "low_too_long", chips.Limit("µs", most=0.5))
    monkeypatch.setattr(chips.AAT3104, "group_ma", lambda self, group: 100 + self.registers["data"])
    folder = tmp_path / "decoders"
    assert "SIGROKDECODE_DIR" in install("--to", folder).stdout
    env = {"XDG_DATA_HOME": str(tmp_path), "SIGROKDECODE_DIR": str(folder)}
    labels = decode(Wire().send(1).send(1), "part=aat3104-2", "currents:faults", **env)
    assert texts(labels)[1:3] == ["main 101 mA", "low_too_long: 1 µs, limit 0.5"]


def test_it_is_written_for_the_python_of_pulseview_on_windows(data_home):
    sources = sorted(data_home.glob("libsigrokdecode/decoders/s2cwire/*.py"))
    assert [path.stem for path in sources] == ["__init__", "chip", "pd"]
    for path in sources:
        tree = ast.parse(path.read_text("utf-8"), feature_version=(3, 4))
        assert not any(isinstance(node, ast.JoinedStr | ast.AnnAssign) for node in ast.walk(tree))


def test_it_replaces_itself_and_nothing_else(tmp_path):
    assert [install("--to", tmp_path).exit_code for _ in range(2)] == [0, 0]
    other = tmp_path / "other/s2cwire/pd.py"
    other.parent.mkdir(parents=True)
    other.write_text("mine")
    result = install("--to", tmp_path / "other")
    assert (result.exit_code, other.read_text(), len(list(other.parent.iterdir()))) == (1, "mine", 1)
    assert "holds another decoder" in result.stderr
