from time import sleep_ms

import nightlight

from aatled import Board

board = Board()
nightlight.switch_on(board)
while True:
    sleep_ms(250)
    nightlight.check(board)
