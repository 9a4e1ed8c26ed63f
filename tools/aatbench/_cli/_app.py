from ._command import app as app
