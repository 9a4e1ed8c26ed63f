# aatled: darken every LED after a reset. Your own code goes in main.py.
# The whole file is compiled before it runs, so each line delays the dark.
from umachine import SPI, Pin, mem32

__import__("micropython").kbd_intr(-1)  # no Ctrl-C until all is dark

# Two watchdog registers outlive a reset: the flash pins, and their seal.
_scratch = {"RP2040": 0x40058014, "RP2350": 0x400D8014}.get(__import__("usys").implementation._machine[-6:])
if _scratch:
    _aatled_guard = mem32[_scratch]
    if _aatled_guard ^ mem32[_scratch + 4] == 0x0AA71ED0:
        for _gpio in range(30):
            if _aatled_guard >> _gpio & 1:
                Pin(_gpio, Pin.OUT, value=0)
        # The plan works even if the package is broken. See aatled/_dark.py.
        try:
            _plan = open("/.aatled-dark", "rb").read()
            if int(_plan[:11]) == __import__("ubinascii").crc32(_plan[11:], 4):
                exec(_plan, {"P": Pin, "S": SPI})
        except Exception:
            pass
try:
    __import__("aatled._dark")._dark.boot()
except OSError as error:  # not an RP2040 or RP2350
    print(error)
