"""Seeded damage to good input, for fuzzing."""

import json
import random

JUNK = [
    *"{}[]()<>\"'\\/.,:;#%&=*+?^$|@-_ \t\n\0TZ09é٣\U0001f600",
    *("", "..", "%00", "%ff", "%2e", "\\u0000", "\\ud800", "&#0;", "null", "1e999", "9" * 20, "9" * 5000),
]
ODD_VALUES = [None, True, -1, 1.5, 2**70, "", "x", "é" * 400, [], {}, [[]], [None], [{}], ["x", 1], {"x": {}}]


def damaged(samples, rounds, junk=JUNK):
    """Texts, each a sample with up to three stretches replaced by junk or by a piece of a sample."""
    draw = random.Random(0)
    for _ in range(rounds):
        text = draw.choice(samples)
        for _ in range(draw.choice([1, 1, 2, 3])):
            other = draw.choice(samples)
            piece = other[draw.randrange(len(other)) :][: draw.randint(1, 12)]
            at = draw.randint(0, len(text))
            text = text[:at] + draw.choice([piece, *draw.sample(junk, 3)]) + text[at + draw.randrange(4) :]
        if text not in samples:
            yield text


def misshapen(document, rounds):
    """Copies of a JSON document, each with one member left out or of another kind."""
    draw = random.Random(0)
    for _ in range(rounds):
        copy = json.loads(json.dumps(document))
        holder, key = draw.choice(list(_members(copy)))
        holder[key] = draw.choice(ODD_VALUES)
        if draw.random() < 0.1:
            del holder[key]
        yield copy


def _members(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _members(value[key])
