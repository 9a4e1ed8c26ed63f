"""`aatled ui`: a page that drives a board.

server    serves the page in `static/`, behind the checks of `guard`
worker    the one thread that talks to the Pico. It takes requests, and keeps the view that all tabs show
controls  carries out each request through the client, and records it in the `log` as Python
shows     the patterns and pictures of a panel
sim       what the chip models of a fake Pico measure, and its `wires`
"""
