"""The baselines: each job in the plain MicroPython that a user would write. This file runs on the Pico."""

import time

from machine import SPI, Pin, Timer


def show(spi: SPI, csb: Pin, gray: "list[int]") -> None:
    for chip in range(len(gray) // 16):
        data = bytearray([0xA0 + 2 * chip, 0x40])
        for channel in range(16):
            value = gray[16 * chip + channel]
            if value:
                value = max(4, min(4091, value))
            data.append(value & 0xFF)
            data.append(value >> 8)
        csb.value(0)
        spi.write(data)
        csb.value(1)


def show_within(spi: SPI, csb: Pin, gray: "list[int]", sink_ma: float, budget_ma: float) -> None:
    scale = min(1, budget_ma / (sum(gray) * sink_ma / 4096))
    show(spi, csb, [int(value * scale) for value in gray])


ROWS_MA = list(range(31, 0, -1)) + [0.5]  # noqa: RUF005


def set_ma(pin: Pin, ma: float) -> None:
    edges = 1
    while ROWS_MA[edges - 1] > ma:
        edges += 1
    for _ in range(edges):
        pin.value(0)
        time.sleep_us(1)
        pin.value(1)
        time.sleep_us(1)
    time.sleep_us(550)


def fade_all(spi: SPI, csb: Pin, ms: int) -> Timer:
    start = time.ticks_ms()

    def tick(_: Timer) -> None:
        now = time.ticks_ms()
        show(spi, csb, [int(4091 * (time.ticks_diff(now, start) / ms) ** 2) for _ in range(16)])

    return Timer(-1, period=16, callback=tick)


def fire(pin: Pin, ms: int) -> Timer:
    pin.value(1)
    return Timer(-1, mode=Timer.ONE_SHOT, period=ms, callback=lambda _: pin.value(0))
