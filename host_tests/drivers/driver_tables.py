"""The datasheets' current tables in mA, in their own row order. Nothing here comes from the firmware."""

# fmt: off
AAT3104 = {  # Tables 1 and 2, from one edge on
    1: (30, 28, 26, 24, 22, 20, 18, 16, 14, 12, 10, 8, 6, 4, 2, 0.5),
    2: (31, 30, 29, 28, 27, 26, 25, 24, 23, 22, 21, 20, 19, 18, 17, 16,
        15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0.5),
}

AAT3131_MAIN = (0.5, 1.3, 3.3, 8.3, 11.1, 15, 20)  # Table 1
AAT3131_SUB = (1, 15, 30)
AAT3131 = [(main, sub) for sub in (0, *AAT3131_SUB) for main in (0, *AAT3131_MAIN)]  # from address 1 on

AAT2803 = {  # Table 1 without its dark row, and the levels of Table 4
    30: (30.0, 26.7, 23.8, 21.4, 19.0, 16.7, 15.2, 13.3, 11.9, 10.5, 9.5, 8.6, 7.6, 6.7, 6.2),
    20: (20.0, 17.8, 15.9, 14.3, 12.7, 11.1, 10.2, 8.9, 7.9, 7.0, 6.3, 5.7, 5.1, 4.4, 4.1),
    15: (15.0, 13.3, 11.9, 10.7, 9.5, 8.3, 7.6, 6.7, 6.0, 5.2, 4.8, 4.3, 3.8, 3.3, 3.1),
    "low": (2, 1, 0.5, 0.05),
}
AAT2803_ANY = sorted({ma for column in AAT2803.values() for ma in column})

AAT2860 = (31, 30, 29, 28, 27, 26, 25, 24, 23, 22, 21, 20, 19, 18, 17, 16,  # Table 4, from code 0 on
           15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0.5)

AAT2400_RSET = {40: 15_400, 50: 12_300, 60: 10_200, 70: 8760, 80: 7680, 90: 6810, 100: 6120}  # Table 21
# fmt: on


def aat2400_ma(rset_ohms=10_200, dot=255, gray=4096):
    """A channel's average current. With the default `gray`, the current during its on-time."""
    return 1024 * 600 / rset_ohms * dot / 255 * gray / 4096


def step_below(table, ma):
    return max((step for step in table if step <= ma), default=0)
