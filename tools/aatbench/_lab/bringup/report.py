"""A bring-up's record as Markdown."""

import json
from collections.abc import Iterable, Sequence
from typing import Any


def markdown(record: dict[str, Any]) -> str:
    """`record` is what `aatled bringup --json` prints."""
    parts = [
        f"# Bring-up of {record['board']}",
        f"{record['time']}. {record['summary']}",
        "## Versions",
        _table(("Of", "Version"), record["versions"].items()),
    ]
    for name, chip in record["chips"].items():
        parts += [
            f"## {name} ({chip['part']})",
            _table(("Check", "Verdict", "Detail"), (each.values() for each in chip["checks"])),
            _table(("Question", "Answer"), (each.values() for each in chip["answers"])),
        ]
    options = (
        (each["name"], f"`{json.dumps(each['option'])}: {json.dumps(each['value'])}`", each["why"])
        for each in record["options"]
    )
    parts += ["## Options", _table(("On", "Option", "Why"), options), record["outcome"]]
    return "\n\n".join(filter(None, parts)) + "\n"


def _table(heading: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    """A table with no rows is left out."""
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]]) if lines[1:] else ""
