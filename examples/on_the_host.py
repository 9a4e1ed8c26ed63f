"""Run MicroPython code on the fake Pico, check it against a chip model, and draw lcd.svg."""

from aatbench import chips
from aatbench.fake import FakePico
from aatbench.picture import Trace, draw

CODE = """
from machine import Pin
from aatled import AAT3131

lcd = AAT3131(Pin(3))
lcd.sub.set_ma(15)
lcd.sub.set_ma(1)
lcd.wait()
"""

with FakePico() as pico:
    lcd = pico.circuit.connect("lcd", chips.AAT3131(), en_set=3)
    pico.exec(CODE)

assert not lcd.violations
print(f"sub settled at {lcd.ma('sub')} mA, and passed through {lcd.peak_ma('sub')} mA")
draw([Trace("lcd", {"en_set": pico.circuit.edges[3]}, lcd.commands, lcd.changes, lcd.violations)], "lcd.svg")
