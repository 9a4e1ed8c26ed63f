"""A report as text and as JSON, a piece at a time."""

import heapq
import json
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from operator import itemgetter

from .._decode.report import Report, Row
from ..picture import describe

_MOST_LINES = 10_000


@lru_cache(1 << 16)
def _number(ma: float | None) -> str:
    return "null" if ma is None else repr(round(ma, 4))


def json_pieces(report: Report) -> Iterator[str]:
    template = "{" + ", ".join(f'"{output}": %s' for output in report.outputs) + "}"
    quote = lru_cache(1 << 12)(json.dumps)

    def ma(row: Row) -> str:
        return template % tuple(map(_number, row))

    summary = {
        "part": report.part,
        "signals": report.signals,
        "foreign": report.foreign,
        "notes": report.notes,
        "broken": report.broken,
        "passed": report.passed,
        "not_checked": [
            {"rule": rule, "reason": f"not checked: {why}"} for rule, why in report.not_checked.items()
        ],
        "omitted": report.omitted,
        "initial_ma": json.loads(ma(report.initial_ma)),
        "final_ma": json.loads(ma(report.final_ma)),
    }
    fields = "rule", "measured", "limit", "unit", "detail"
    lists: dict[str, Iterator[str]] = {
        "changes": (f'{{"t_us": {t_ns / 1000}, "ma": {ma(row)}}}' for t_ns, row in report.changes),
        "violations": (
            json.dumps({"t_us": each.t_ns / 1000} | {name: getattr(each, name) for name in fields})
            for each in report.violations
        ),
        "transfers": (f'{{"t_us": {t_ns / 1000}, "bytes": {list(data)}}}' for t_ns, data in report.transfers),
        "commands": (
            f'{{"t_us": {each.start_ns / 1000}, "end_us": {each.end_ns / 1000}, "text": {quote(each.text)}}}'
            for each in report.commands
        ),
    }
    yield json.dumps(summary, indent=2).removesuffix("\n}")
    for name, items in lists.items():
        yield f',\n  "{name}": ['
        gap = "\n    "
        while batch := list(islice(items, 4096)):
            yield gap + ",\n    ".join(batch)
            gap = ",\n    "
        yield "]"
    yield "\n}\n"


def text_pieces(report: Report) -> Iterator[str]:
    signals = ", ".join(f"{signal} = {channel!r}" for signal, channel in report.signals.items())
    yield f"{report.part}: {signals}\n\n{'time, µs':>16}\n"
    yield f"{'start':>16}    {_currents(report, report.initial_ma)}\n"
    lines = _timeline(report)
    for t_ns, text in islice(lines, _MOST_LINES):
        yield f"{t_ns / 1000:16.3f}  {text}\n"
    if next(lines, None) or report.omitted:
        yield f"{'':18}The listing stops at {_MOST_LINES:,} lines. For more, give --from or --json.\n"
    yield f"{'end':>16}    {_currents(report, report.final_ma)}\n\n"
    yield from (f"Note: {note}\n" for note in report.notes)
    if report.passed:
        yield f"Passed: {', '.join(report.passed)}\n"
    for reason in dict.fromkeys(report.not_checked.values()):
        rules = ", ".join(rule for rule, why in report.not_checked.items() if why == reason)
        yield f"{rules}: not checked, {reason}\n"
    if report.foreign:
        yield f"{report.foreign}\n"
    broken = ", ".join(f"{rule} ({times:,})" for rule, times in report.broken.items())
    yield f"Broken: {broken}\n" if broken else "No broken rule was found.\n"


def _timeline(report: Report) -> Iterator[tuple[int, str]]:
    def changes() -> Iterator[tuple[int, str]]:
        before = report.initial_ma
        for t_ns, row in report.changes:
            if row != before:
                yield t_ns, f"  {_currents(report, row, before if len(row) > 4 else None)}"
            before = row

    streams: list[Iterable[tuple[int, str]]] = [
        ((t_ns, f"[{_hex(data)}]") for t_ns, data in report.transfers),
        ((each.start_ns, each.text) for each in report.commands),
        ((each.t_ns, f"BROKEN {describe(each)}") for each in report.violations),
        changes(),
    ]
    return iter(heapq.merge(*streams, key=itemgetter(0)))


def _hex(data: bytes, most: int = 80) -> str:
    return data[:most].hex(" ").upper() + (f" and {len(data) - most:,} more" if len(data) > most else "")


def _currents(report: Report, row: Row, before: Row | None = None) -> str:
    """The currents of all outputs, or only of those that differ from `before`."""
    shown = [(name, row[n]) for n, name in enumerate(report.outputs) if before is None or row[n] != before[n]]
    if len(shown) == len(row) > 4 and len(set(row)) == 1:
        shown = [(f"{report.outputs[0]} to {report.outputs[-1]}", row[0])]
    return ", ".join(f"{name} {'unknown' if ma is None else f'{ma:.4g} mA'}" for name, ma in shown)
