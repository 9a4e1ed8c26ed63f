# A soft reset stops PIO with a flash pin still high. Lower those pins before anything else.
# Watchdog scratch registers 2 and 3 hold them, as a mask and its check. Every line here delays that.
from machine import Pin, mem32

_aatled_guard = mem32[0x40058014]
if _aatled_guard ^ mem32[0x40058018] == 0x0AA71ED0:
    for _ in range(30):
        if _aatled_guard >> _ & 1:
            Pin(_, Pin.OUT, value=0)
