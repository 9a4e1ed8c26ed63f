"""An AAT3104-2 on GP2 breathes three times. Run it with `mpremote run examples/breathe.py`."""

from math import pi, sin
from time import sleep_ms

from machine import Pin

from aatled import AAT3104

with AAT3104(Pin(2), 2) as keypad:  # dark again at the end, also after Ctrl-C
    keypad.main.set_limit_ma(20)
    for step in range(300):
        keypad.main.set(abs(sin(pi * step / 100)))
        sleep_ms(20)
