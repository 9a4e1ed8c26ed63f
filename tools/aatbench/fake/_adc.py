"""`machine.ADC`."""

from ..circuit import ADC_GPIOS
from ._gpio import NO_FUNCTION, gpio_of
from ._peripheral import Peripheral


class ADC(Peripheral):
    __slots__ = ()
    CORE_TEMP = 4

    def __init__(self, source: object, /) -> None:
        self._board.clock.call()
        if type(source) is int and 0 <= source <= self.CORE_TEMP:
            self._id = source
        elif (gpio := gpio_of(source)) in ADC_GPIOS:
            self._id = ADC_GPIOS.index(gpio)
            self._board.pads.configure(gpio, NO_FUNCTION, pull=0, enable=False)
        else:
            raise ValueError("Pin doesn't have ADC capabilities")

    def __repr__(self) -> str:
        return f"<ADC channel={self._id}>"

    def read_u16(self) -> int:
        self._board.clock.call()
        reading = self._board.circuit.convert(self._id)
        return reading << 4 | reading >> 8
