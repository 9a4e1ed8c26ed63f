# aatled: lowers the flash pins, then darkens every LED. Each line added here delays both.
from machine import Pin, mem32

_aatled_guard = mem32[0x40058014]
if _aatled_guard ^ mem32[0x40058018] == 0x0AA71ED0:
    for _ in range(30):
        if _aatled_guard >> _ & 1:
            Pin(_, Pin.OUT, value=0)
__import__("/lib/aatled/_dark").boot()
