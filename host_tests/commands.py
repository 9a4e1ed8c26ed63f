"""Runs an `aatled` command beside a test."""

import subprocess
import sys
import threading
from contextlib import contextmanager

PATIENCE_S = 600


@contextmanager
def command(line):
    """Gives a function that returns the command's output, up to the next line that has a cue."""
    words = [sys.executable, "-m", "aatbench", *line.split()]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        limit = threading.Timer(PATIENCE_S, process.kill)
        limit.start()

        def until(cue):
            shown = ""
            while cue not in shown:
                shown += (more := process.stdout.readline())
                assert more, shown
            return shown

        try:
            yield until
        finally:
            limit.cancel()
            process.kill()
