# Leaves `board`, and each chip and panel of board.json, in the REPL. Your own code can follow.
from aatled._board_repl import start as _start

_start(globals())
