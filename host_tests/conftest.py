import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import rig
from aatbench.emulated import EmulatedPico
from aatbench.emulated._rp2350.node import EmulatorError, command
from aatbench.fake import FakePico
from aatbench.firmware import sources
from aatbench.image import NEWEST, TESTED, find_image

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and so would the commands that the tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption(
        "--micropython", choices=["oldest", "newest", *TESTED], default="oldest", help="tested release"
    )
    parser.addoption(
        "--fake-pico", default="pico", help="the board that the fixture `fake` is, such as pico2"
    )
    parser.addoption("--sources", action="store_true", help="the emulated Pico compiles the firmware itself")


def pytest_collection_modifyitems(config, items):
    """Only the tests that take their Pico from a fixture here can be given sources."""
    if config.getoption("--sources"):
        items[:] = [item for item in items if {"emulated", "both"} & set(item.fixturenames)]


@pytest.fixture(scope="session")
def emulator_image(pytestconfig):
    """The MicroPython image for the emulated Pico. Without one, the test is skipped."""
    if (release := pytestconfig.getoption("--micropython")) != "oldest":
        image = find_image(release=NEWEST if release == "newest" else release)
    else:
        image = find_image(release=min(TESTED)) or find_image()
    if image is None:
        pytest.skip("no MicroPython image: run `make image`, or set MICROPYTHON_UF2")
    return image


@pytest.fixture(scope="session")
def pico2_image():
    """The image for the emulated Pico 2. Without it or the emulator, the test is skipped."""
    try:
        command()
    except EmulatorError as error:
        pytest.skip(str(error))
    image = find_image("pico2", release=min(TESTED)) or find_image("pico2")
    return image or pytest.skip('no image for the Pico 2: run `make image ARGS="--pico pico2"`')


class Compiling(EmulatedPico):
    """An import of sources takes seconds."""

    def exec(self, code, *, limit_ms=20_000):
        return super().exec(code, limit_ms=limit_ms)


def judged(pico):
    """Any datasheet rule that is broken by the end of a test fails it."""
    with pico:
        yield pico
        pico.advance(2)
        assert pico.circuit.violations == []


@pytest.fixture
def fake(pytestconfig):
    yield from judged(FakePico(files=dict(rig.BOOT), pico=pytestconfig.getoption("--fake-pico")))


@pytest.fixture
def emulated(emulator_image, pytestconfig):
    if pytestconfig.getoption("--sources"):
        yield from judged(Compiling(files=sources() | rig.BOOT, image=emulator_image, firmware=False))
    else:
        yield from judged(EmulatedPico(files=rig.BOOT, image=emulator_image))


@pytest.fixture(params=["fake", pytest.param("emulated", marks=pytest.mark.emulated)])
def both(request):
    """Runs a scenario on the fake Pico and again on the emulated one."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A folder that holds the wheel's contents, as site-packages would."""
    folder = tmp_path_factory.mktemp("installed")
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    shutil.unpack_archive(wheel, folder / "site", "zip")
    return folder / "site"
