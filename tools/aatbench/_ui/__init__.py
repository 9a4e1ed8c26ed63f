"""`aatled ui`: a page that drives a board.

server    serves the page in `static/`, behind the checks of `guard`
gestures  the drags and uploads that are under way, which an Off ends
worker    the one thread that talks to the Pico. It takes requests, and keeps the view that all tabs show
controls  carries out each request through the client, and records it in the `log` as Python
replay    what the log's script needs besides, to end where the board did
words     the firmware's messages, reworded for the page
shows     the patterns and pictures of a panel
sim       what the chip models of a fake Pico measure, and its `wires`
"""
