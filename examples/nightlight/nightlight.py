"""A lamp of two strings that fades in. If one string fails, the other takes over and a warning comes on."""

TOTAL_MA = 30


def switch_on(board):
    for string in board["lamp"]:
        string.fade_ma(TOTAL_MA / 2, 200)


def check(board):
    for fault in board["lamp"].faults():
        if fault.kind == "open":
            board["lamp"][fault.channel].off()
            board["lamp"][1 - fault.channel].set_ma(TOTAL_MA)
            board["warning.main"].set(1)
