"""`aatled ui`: `server` serves the page in `static/`, and the thread of `worker` talks to the Pico."""
