"""A time-lapse camera on a battery. Once a minute it wakes, takes a picture by flash, and sleeps again."""

from machine import Pin

import aatled

FLASH_MS = 20
SLEEP_MS = 60_000

board = aatled.Board()
board["lamp.main"].set_ma(0.5)  # shows that the camera is awake
Pin(14, Pin.OUT, value=1)  # the camera takes a picture at this edge
board["lamp.flash"].fire(FLASH_MS)

# This lets the pulse end first, and darkens every LED. The sleep ends in a reset, which runs this file again.
aatled.deepsleep(SLEEP_MS)
