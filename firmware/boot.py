# aatled/_dark.py explains this. Each line here delays the flash guard.
from umachine import SPI, Pin, mem32

__import__("micropython").kbd_intr(-1)
if _ := {"RP2040": 0x40058014, "RP2350": 0x400D8014}.get(__import__("usys").implementation._machine[-6:]):
    _aatled_guard = mem32[_]
    if _aatled_guard ^ mem32[_ + 4] == 0x0AA71ED0:
        for _ in range(30):
            if _aatled_guard >> _ & 1:
                Pin(_, Pin.OUT, value=0)
        try:
            _ = open("/.aatled-dark", "rb")
            if int(_.read(11)) == __import__("ubinascii").crc32(_ := _.read()):
                exec(_.replace(b";w=", b";c.init(1,value=1);w="), {"P": Pin, "S": SPI})
        except Exception:
            pass
try:
    __import__("aatled._dark")._dark.boot()
except OSError as error:
    print(error)
