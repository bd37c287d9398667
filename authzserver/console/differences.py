"""The differences between two sets of policy files, line by line."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import islice

_MOST_LINES = 2000
_CONTEXT = 3


@dataclass(frozen=True)
class Line:
    #: "same", "removed", "added", or "gap" for lines that are left out.
    kind: str
    text: str = ""
    old: int | None = None
    new: int | None = None


@dataclass(frozen=True)
class FileDifference:
    name: str
    #: "created", "updated" or "deleted".
    verb: str
    lines: list[Line]
    cut_short: bool


def differences(old: Mapping[str, str], new: Mapping[str, str]) -> list[FileDifference]:
    found = []
    for name in sorted({*old, *new}):
        before, after = old.get(name, "").splitlines(), new.get(name, "").splitlines()
        verb = "created" if name not in old else "deleted" if name not in new else "updated"
        if before != after or verb != "updated":
            lines = list(islice(_lines(before, after), _MOST_LINES + 1))
            found.append(FileDifference(name, verb, lines[:_MOST_LINES], len(lines) > _MOST_LINES))
    return found


def _lines(before: list[str], after: list[str]) -> Iterator[Line]:
    for number, group in enumerate(SequenceMatcher(None, before, after).get_grouped_opcodes(_CONTEXT)):
        if number:
            yield Line("gap")
        for tag, start, end, new_start, new_end in group:
            if tag == "equal":
                yield from (
                    Line("same", before[at], at + 1, at + 1 - start + new_start) for at in range(start, end)
                )
            else:
                yield from (Line("removed", before[at], old=at + 1) for at in range(start, end))
                yield from (Line("added", after[at], new=at + 1) for at in range(new_start, new_end))
