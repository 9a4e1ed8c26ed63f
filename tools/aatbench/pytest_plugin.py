"""The fixtures `bench` and `live_board`. pytest loads this in every run, so the rest is imported on use."""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from ._pico.remote import RemoteBoard
    from .bench import Bench

_BENCH = pytest.StashKey["Bench"]()
_PICO_LINE = "live_board: Pico {pico_serial}, MicroPython {pico_micropython}, aatled {pico_aatled}"
_SIMULATED_LINE = (
    "live_board: the {pico_simulated} Pico, so no hardware was tested. --aatled-port names a real one"
)
_SETTLE_MS = 20  # Bursts that are still queued when a test ends get this long to reach their chips.
_MOST_LINES = 20


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("aatled_board", "the board file of the `bench` fixture, relative to this file")
    parser.addoption(
        "--aatled-pico",
        choices=["fake", "emulated"],
        default="fake",
        help="what the `bench` fixture runs on: CPython with fake modules, or real MicroPython, emulated",
    )
    parser.addoption(
        "--aatled-port", metavar="PORT", help="the real Pico of the `live_board` fixture: its port, or auto"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "aatled_board(path): the board file of the `bench` fixture, relative to the test's file"
    )
    config.addinivalue_line("markers", "aatled_fake_only(reason): skip with --aatled-pico=emulated")
    if config.getoption("--aatled-port") and config.getoption("numprocesses", 0):
        raise pytest.UsageError("--aatled-port: one Pico cannot serve several workers, so leave out -n")
    if config.getoption("--aatled-pico") == "emulated":
        from .image import NO_IMAGE, find_image

        if not (find_image() or find_image("pico2")):
            raise pytest.UsageError(f"--aatled-pico=emulated: {NO_IMAGE}")


@pytest.fixture
def bench(request: pytest.FixtureRequest) -> Iterator["Bench"]:
    """A Pico wired from your board file. A broken datasheet rule fails the test."""
    try:
        made = _kind(request)(_board_path(request))
    except (ValueError, OSError) as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    with made:
        request.node.stash[_BENCH] = made
        yield made
        del request.node.stash[_BENCH]
        print(made.pico.output, end="")  # pytest shows it if the test has failed


@pytest.fixture
def live_board(request: pytest.FixtureRequest) -> Iterator["RemoteBoard"]:
    """`connect()` to the Pico of --aatled-port, or else to that of `bench`. It starts and ends dark."""
    from ._lab.ending import ending_dark, one_interrupt
    from ._pico.client import start_afresh
    from ._pico.remote import RemotePico, remote_board
    from ._pico.serial import open_port

    config = request.config
    if not (port := config.getoption("--aatled-port")):
        kind = config.getoption("--aatled-pico")
        request.node.user_properties.append(("pico_simulated", kind))
        yield remote_board(request.getfixturevalue("bench").link(real_time=kind == "fake"))
        return
    try:
        link = open_port(port)
    except ConnectionError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None

    def darken() -> None:
        with open_port(port) as link:  # The test may have closed its own link, or left it in mid-call.
            start_afresh(link)

    with one_interrupt(), ending_dark(darken, "LEDs may still be lit"), link:
        link.soft_reset()
        board, info = remote_board(link), RemotePico(link).info
        request.node.user_properties += [(f"pico_{key}", value) for key, value in info.items()]
        yield board


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    """Names each Pico of `live_board`. The tests' reports say which, also those of xdist's workers."""
    reports = (report for group in terminalreporter.stats.values() for report in group)
    found = [dict(getattr(report, "user_properties", ())) for report in reports]
    lines = {_PICO_LINE.format(**each) for each in found if "pico_aatled" in each}
    lines |= {_SIMULATED_LINE.format(**each) for each in found if "pico_simulated" in each}
    for line in sorted(lines):
        terminalreporter.write_line(line)


@pytest.hookimpl(trylast=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    """Fail a test that passed but broke a rule. From the fixture's teardown, that would be an error."""
    if _BENCH not in item.stash:
        return
    item.stash[_BENCH].advance(_SETTLE_MS)
    if lines := item.stash[_BENCH].broken_rules():
        heading = (
            "a datasheet rule was broken" if len(lines) == 1 else f"{len(lines)} datasheet rules were broken"
        )
        pytest.fail("\n  ".join([heading + ":", *lines[:_MOST_LINES]]), pytrace=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, Any]:
    """A test that asks of the emulated Pico what it cannot do is skipped."""
    report = yield
    if call.excinfo and call.excinfo.errisinstance(NotImplementedError):
        from .pico import FakeOnlyError

        if call.excinfo.errisinstance(FakeOnlyError):
            report.outcome = "skipped"
            report.longrepr = str(item.path), (item.location[1] or 0) + 1, f"Skipped: {call.excinfo.value}"
    return report


def _kind(request: pytest.FixtureRequest) -> type["Bench"]:
    if request.config.getoption("--aatled-pico") == "fake":
        from .bench import Bench

        return Bench
    if marker := request.node.get_closest_marker("aatled_fake_only"):
        pytest.skip(marker.args[0] if marker.args else marker.kwargs.get("reason", "needs the fake Pico"))
    from .emulated import EmulatedBench

    return EmulatedBench


def _board_path(request: pytest.FixtureRequest) -> Path:
    config, folder = request.config, request.path.parent
    if marker := request.node.get_closest_marker("aatled_board"):
        if len(marker.args) != 1:
            raise ValueError('the marker takes one path, as in aatled_board("board.json")')
        return Path(folder, marker.args[0])
    if option := config.getini("aatled_board"):
        return Path(config.inipath.parent if config.inipath else config.rootpath, option)
    for path in (folder / "board.json", config.rootpath / "board.json"):
        if path.is_file():
            return path
    raise ValueError(
        f"no board.json in {folder} or {config.rootpath}; name one with the aatled_board marker or ini option"
    )
