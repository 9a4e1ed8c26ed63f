import pytest
from hypothesis import HealthCheck, settings

import rig
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.image import find_image

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def emulator_image():
    """The MicroPython image for the emulated Pico. Without one, the test is skipped."""
    image = find_image()
    if image is None:
        pytest.skip("no MicroPython image: run `make image`, or set MICROPYTHON_UF2")
    return image


def judged(pico):
    """Any datasheet rule that is broken by the end of a test fails it."""
    with pico:
        yield pico
        pico.advance(2)
        assert pico.circuit.violations == []


@pytest.fixture
def fake():
    yield from judged(FakePico(files=dict(rig.BOOT)))


@pytest.fixture
def emulated(emulator_image):
    yield from judged(EmulatedPico(files=rig.BOOT, image=emulator_image))


@pytest.fixture(params=["fake", pytest.param("emulated", marks=pytest.mark.emulated)])
def both(request):
    """Runs a scenario on the fake Pico and again on the emulated one."""
    return request.getfixturevalue(request.param)
