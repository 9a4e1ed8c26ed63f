"""Strict JSON. MicroPython's parser takes commas and colons for spaces, and drops a repeated key."""

import ujson as json
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_MARKS = "{}[]:,"
_SPACES = " \t\r\n"


def flaw(text: str) -> "str | None":
    """Say where and how the text breaks JSON's rules, or return None.

    Finding the line is slow, so it is done only if the text's punctuation does not fit the parsed value.
    """
    try:
        commas, keys, objects = _shape(json.loads(text))
        if _punctuation(text) == [commas, keys, keys, objects, 0, 0, 0]:
            return None
    except (ValueError, RuntimeError):  # RuntimeError means that the nesting is too deep
        pass
    return _find_flaw(text)


def _shape(value: "Any") -> "tuple[int, int, int]":
    """How many commas, keys and objects the value has when written as JSON."""
    kind = value.__class__
    if kind not in (dict, list):
        return 0, 0, 0
    is_object = int(kind is dict)
    commas, keys, objects = max(0, len(value) - 1), len(value) * is_object, is_object
    for item in value.values() if is_object else value:
        inner = _shape(item)
        commas, keys, objects = commas + inner[0], keys + inner[1], objects + inner[2]
    return commas, keys, objects


def _punctuation(text: str) -> "list[int]":
    pieces = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')
    bare = b"".join(b'"'.join([pieces[at] for at in range(0, len(pieces), 2)]).split())
    return [bare.count(mark) for mark in (b",", b":", b'":', b"}", b",}", b",]", b",,")]


def _tokens(text: str) -> "Iterator[tuple[int, str]]":
    """Yield each token with its line number. The last token is empty."""
    number = 0
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        token, escaped = "", False
        for letter in line:
            if token[:1] == '"':
                token += letter
                if letter == '"' and not escaped:
                    yield number, token
                    token = ""
                escaped = letter == "\\" and not escaped
            elif letter in _MARKS or letter in _SPACES:
                if token:
                    yield number, token
                if letter in _MARKS:
                    yield number, letter
                token = ""
            else:
                token += letter
        if token:
            yield number, token
    yield number, ""


def _is_scalar(token: str) -> bool:
    try:
        json.loads(token)
    except ValueError:
        return False
    return True


def _find_flaw(text: str) -> str:
    # The stack holds the keys so far of each open object, and None for each open list.
    inside: list[Any] = []
    wanted, last = "a value", ""
    for line, token in _tokens(text):
        closer = "" if not inside else "]" if inside[-1] is None else "}"
        if token == closer and last == ",":
            return f"line {line}: JSON allows no comma before {token or 'the end'}"
        if token and token == closer and (wanted[0] == "," or last in ("{", "[")):
            inside.pop()
            wanted = ""
        elif token in (",", ":") and token == wanted[0]:
            wanted = "a key in double quotes" if token == "," and closer == "}" else "a value"
        elif wanted == "a value" and token in ("{", "["):
            inside.append([] if token == "{" else None)
            wanted = "a key in double quotes" if token == "{" else wanted
        elif wanted == "a value" and _is_scalar(token):
            wanted = ""
        elif wanted.startswith("a key") and token[:1] == '"' and _is_scalar(token):
            if token in inside[-1]:
                owner = inside[-2][-1].strip('"') + ": " if len(inside) > 1 and inside[-2] else ""
                return f"line {line}: {owner}{token} is given twice"
            inside[-1].append(token)
            wanted = ":"
        elif token or wanted != "the end":
            found = repr(token[:30]) if token else "the end"
            hint = '; JSON has no comments, so use a "note" key' if token[:1] in ("/", "#") else ""
            return f"line {line}: expected {wanted}, not {found}{hint}"
        if not wanted:
            wanted = "the end" if not inside else ", or ]" if inside[-1] is None else ", or }"
        last = token
    return "it is not valid JSON"
