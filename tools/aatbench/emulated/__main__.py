"""`python -m aatbench.emulated` installs the Pico 2's emulator."""

import argparse
import sys

from ._rp2350.node import install

argparse.ArgumentParser(
    prog="python -m aatbench.emulated",
    description="Fetch rp2350js, the Pico 2's emulator, with npm into your cache folder, and print its path.",
).parse_args()
try:
    print(install())
except OSError as error:
    sys.exit(str(error))
