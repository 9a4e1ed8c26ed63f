"""The `json` module. MicroPython's parser takes commas and colons for spaces, and a number for a key."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from ._files import as_bytes

_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"|[-0-9][-+.eE0-9]*|null|true|false|[^ \t\r\n,:]', re.DOTALL)
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|(.))", re.DOTALL)
_CONTROLS = dict(zip("bfnrt", "\b\f\n\r\t", strict=True))
_WORDS = {"null": None, "true": True, "false": False}
_SYNTAX = "syntax error in JSON"


def _loads(data: Any, /) -> Any:
    # The added bracket closes the outermost list or dict, which may be left open.
    text = as_bytes(data).decode().partition("\0")[0] + "]"
    tokens = _TOKEN.finditer(text)
    value, end = _value(next(tokens), tokens)
    if text[end:-1].strip():
        raise ValueError(_SYNTAX)
    return value


def _value(first: re.Match[str], tokens: Iterator[re.Match[str]]) -> tuple[Any, int]:
    """The value that begins with the token `first`, and where it ends in the text."""
    word = first[0]
    if word in _WORDS:
        return _WORDS[word], first.end()
    if word[0] in "-0123456789":
        return (float if set(word) & set(".eE") else int)(word), first.end()
    if len(word) > 1:
        text = _ESCAPE.sub(lambda m: chr(int(m[1], 16)) if m[1] else _CONTROLS.get(m[2], m[2]), word[1:-1])
        return text, first.end()
    items: list[Any] = []
    for token in tokens if word in "[{" else ():
        if token[0] in ("]", "}"):
            return items if word == "[" else dict(zip(items[::2], items[1::2], strict=False)), token.end()
        if token[0] in ("[", "{") and word == "{" and len(items) % 2 == 0:
            break
        items.append(_value(token, tokens)[0])
    raise ValueError(_SYNTAX)


def json_names() -> dict[str, Any]:
    """MicroPython does not escape text that is not ASCII."""
    writers = {each.__name__: partial(each, ensure_ascii=False) for each in (json.dump, json.dumps)}
    return {"loads": _loads, "load": lambda stream: _loads(stream.read())} | writers
