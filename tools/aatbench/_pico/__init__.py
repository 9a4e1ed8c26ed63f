"""Reaches a Pico: the link, stand-ins for its objects, the client, and installing."""
