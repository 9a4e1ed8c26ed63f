"""A lamp of two strings that fades in at dusk. A button steps it through three levels, which it saves.

If one string fails, the other takes over and a warning comes on.
"""

import asyncio

from machine import ADC, Pin

from aatled import AAT2400, Light

LEVELS_MA = (30, 10, 2)  # of both strings together
DUSK, DAWN = 15_000, 20_000  # readings of the light sensor. The gap keeps the lamp from flickering
FADE_MS = 100


class NightLight:
    def __init__(self, board):
        self.lamp = board.get("lamp", AAT2400)
        self.warning = board.get("warning.main", Light)
        self.strings = list(self.lamp)
        self.sensor = ADC(26)
        self.pressed = asyncio.ThreadSafeFlag()
        Pin(14, Pin.IN, Pin.PULL_UP).irq(lambda _: self.pressed.set(), Pin.IRQ_FALLING)
        self.level = saved_level()
        self.night = False

    def show(self):
        total_ma = LEVELS_MA[self.level] if self.night else 0
        for string in self.strings:
            string.fade_ma(total_ma / len(self.strings), FADE_MS)

    def look_outside(self):
        night = self.sensor.read_u16() < (DAWN if self.night else DUSK)
        if night != self.night:
            self.night = night
            self.show()

    def check_strings(self):
        for fault in self.lamp.faults():
            if fault.kind == "open" and fault.channel is not None:
                self.lamp[fault.channel].off()
                self.strings.remove(self.lamp[fault.channel])
                self.warning.set(1)
                self.show()

    async def follow_button(self):
        while True:
            await self.pressed.wait()
            self.level = (self.level + 1) % len(LEVELS_MA)
            self.show()
            with open("level.txt", "w") as file:
                file.write(str(self.level))
            await asyncio.sleep_ms(50)  # the contact bounces
            self.pressed.clear()

    async def keep_watch(self):
        while True:
            self.look_outside()
            self.check_strings()
            await asyncio.sleep_ms(100)

    async def run(self):
        await asyncio.gather(self.follow_button(), self.keep_watch())


def saved_level():
    try:
        with open("level.txt") as file:
            return int(file.read()) % len(LEVELS_MA)
    except (OSError, ValueError):
        return 0
