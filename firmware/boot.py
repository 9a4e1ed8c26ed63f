# aatled: darken every LED after a reset. Your own code goes in main.py.
# The whole file is compiled first, so each line delays the dark.
import micropython

micropython.kbd_intr(-1)  # no Ctrl-C until all is dark

import ubinascii
import usys
from umachine import SPI, Pin, mem32

try:
    # Two watchdog registers outlive a reset: a bit for each flash pin, and a seal.
    _scratch = {"RP2040": 0x40058014, "RP2350": 0x400D8014}[usys.implementation._machine[-6:]]
    _aatled_guard = mem32[_scratch]
    if _aatled_guard ^ mem32[_scratch + 4] == 0x0AA71ED0:
        for _gpio in range(30):
            if _aatled_guard >> _gpio & 1:
                Pin(_gpio, Pin.OUT, value=0)
        # The plan darkens chips even if the package is broken.
        _plan = open("/.aatled-dark", "rb").read()
        if int(_plan[:11]) == ubinascii.crc32(_plan[11:], 5):
            exec(_plan, {"P": Pin, "S": SPI})
except Exception:  # no plan, or another processor
    pass
try:
    __import__("aatled._dark")._dark.boot()  # darkens the rest
except OSError as error:
    print(error)
