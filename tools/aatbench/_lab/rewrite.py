"""Changes options in a board file and nothing else: its layout, notes, line ends and encoding stay."""

import codecs
import glob
import itertools
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..board import read_board


class Key(NamedTuple):
    """Where an option is in a board file, as in ("chips", "lcd", "sm")."""

    section: str
    name: str
    option: str


Options = Mapping[Key, Any]

SAVED = "Wrote {}, and kept the old one as {}. `aatled flash` puts it on the Pico."

_UTF16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_BETWEEN = re.compile(r"[ \t\r\n,:]*")
_DECODER = json.JSONDecoder(strict=False)


class _Member(NamedTuple):
    key: int
    start: int
    end: int


def with_options(data: bytes, options: Options) -> bytes:
    """`data` is a board file that has been checked, and has each option's chip, bus or panel."""
    encoding = _UTF16.get(data[:2], "latin-1")  # Latin-1 leaves UTF-8 and any code page as they are.
    text = data.decode(encoding)
    for key, value in options.items():
        text = _with_option(text, key, value)
    return text.encode(encoding)


def save(path: Path, options: Options) -> Path | None:
    """Returns the backup, or None if nothing had to change. A result that would be refused is not saved."""
    old = read_board(path).data
    new = with_options(old, options)
    if new == old:
        return None
    file = path.resolve()  # A symbolic link is kept, and its target is rewritten.
    if not os.access(file, os.W_OK):
        raise PermissionError(f"{path} is read-only")
    with tempfile.TemporaryDirectory(dir=file.parent) as folder:
        staged = Path(folder) / file.name
        staged.write_bytes(new)
        shutil.copymode(file, staged)
        try:
            read_board(staged)
        except ValueError as error:
            problem = str(error).removeprefix(f"{staged}: ")
            raise ValueError(f"{path} is left as it was, since with the change: {problem}") from None
        names = (path.with_name(f"{path.name}.bak{number}") for number in itertools.count(1))
        backup = next(name for name in names if not os.path.lexists(name))
        shutil.copy2(file, backup)
        staged.replace(file)
    return backup


def earlier_values(path: Path, key: Key) -> Iterator[Any]:
    """The option in each backup that `save` has left, or None where it was not set."""
    for backup in sorted(path.parent.glob(f"{glob.escape(path.name)}.bak*")):
        with suppress(OSError, ValueError, KeyError):  # A backup may be damaged, or lack the chip or panel.
            yield getattr(read_board(backup), key.section)[key.name].get(key.option)


def _with_option(text: str, path: Sequence[str], value: Any) -> str:
    """`path` leads through the file's objects. A dict is merged into an object that is already there."""
    *owners, option = path
    brace = text.index("{")
    for name in owners:
        brace = _members(text, brace)[name].start
    members = _members(text, brace)
    member = members.get(option) or list(members.values())[-1]
    if (
        isinstance(value, dict)
        and option in members
        and text[member.start] == "{"
        and _members(text, member.start)
    ):
        for name, inner in value.items():
            text = _with_option(text, (*path, name), inner)
        return text
    line_end = re.search(r"\r\n?|\n|$", text)[0] or "\n"  # type: ignore[index]
    line = re.split(r"[\r\n]", text[: member.key])[-1]
    new_line = line_end + line[: len(line) - len(line.lstrip(" \t"))]
    spelled = _spelled(value, new_line)
    if option in members:
        return text[: member.start] + spelled + text[member.end :]
    gap = new_line if line_end in text[brace : member.key] else " "
    return f'{text[: member.end]},{gap}"{option}": {spelled}{text[member.end :]}'


def _members(text: str, brace: int) -> dict[str, _Member]:
    """Where each key and value lies in the object that opens at `brace`."""

    def next_token(at: int) -> int:
        return _BETWEEN.match(text, at).end()  # type: ignore[union-attr]

    members, at = {}, next_token(brace + 1)
    while text[at] != "}":
        name, after = _DECODER.raw_decode(text, at)
        start = next_token(after)
        end = _DECODER.raw_decode(text, start)[1]
        members[name], at = _Member(at, start, end), next_token(end)
    return members


def _spelled(value: Any, new_line: str) -> str:
    """The value as JSON. A grid gets a line for each row."""
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f'"{name}": {_spelled(inner, new_line)}' for name, inner in value.items()) + "}"
        )
    if not (isinstance(value, list) and isinstance(value[0], list)):
        return json.dumps(value)
    indent = "\t" if new_line.endswith("\t") else "  "
    return "[" + ",".join(new_line + indent + json.dumps(row) for row in value) + new_line + "]"
