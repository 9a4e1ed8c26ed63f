import pytest

from aatbench.image import find_image


@pytest.fixture(scope="session")
def emulator_image():
    """The MicroPython image for the emulated Pico. Without one, the test is skipped."""
    image = find_image()
    if image is None:
        pytest.skip("no MicroPython image: run `make image`, or set MICROPYTHON_UF2")
    return image
