# Each program's clock in Hz, and its words. Generated from pio/selftest/*.pio by `make pio`.
# fmt: off
COUNTDOWN = 62_500_000, (
    0x6020, 0x1F41, 0x4020,
)
METER = 62_500_000, (
    0x6020, 0x2020, 0x20A0, 0x0141, 0x0045, 0x00C4, 0x4020, 0x00C9,
    0x0047, 0x4020, 0x0004,
)
