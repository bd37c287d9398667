"""Joins a bundle's files into one description."""

from collections.abc import Iterator, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import fields

from policies.bundle.convert import numbered
from policies.bundle.problems import Place
from policies.bundle.spec import BundleSpec

# Keys that take a list but state one choice, so that two files cannot add to each other.
_SINGLE_LISTS = {"subject_types"}


class Part(Struct, frozen=True):
    """One YAML or JSON document of a bundle."""

    place: Place
    spec: BundleSpec
    #: The keys that it gives.
    keys: frozenset[str]
    #: Its YAML node tree, if it was written in YAML.
    node: Any = None


def each(parts: Sequence[Part], key: str) -> Iterator[tuple[Place, Any]]:
    """Every item under a top-level list, with its place."""
    for part in parts:
        within = part.place / key
        for position, item in numbered(getattr(part.spec, key)):
            yield within / position, item


def each_named(parts: Sequence[Part], key: str) -> Iterator[tuple[Place, str, Any]]:
    """Every entry under a top-level mapping, with its place."""
    for part in parts:
        for name, item in getattr(part.spec, key).items():
            yield part.place / key / name, name, item


def merge(parts: Sequence[Part]) -> BundleSpec:
    """Lists and mappings add up. Any other key may be repeated only with the same value."""
    whole = BundleSpec()
    for field in fields(BundleSpec):
        key = field.name
        giving = [part for part in parts if key in part.keys]
        default = getattr(whole, key)
        if isinstance(default, dict):
            first: dict[str, Place] = {}
            for place, name, item in each_named(giving, key):
                if first.setdefault(name, place) is not place:
                    place.report(
                        "repeated-id", f"{name} is already declared at {first[name]}", "keep one of them"
                    )
                default[name] = item
        elif isinstance(default, list) and key not in _SINGLE_LISTS:
            default += [item for part in giving for item in getattr(part.spec, key)]
        elif giving:
            setattr(whole, key, getattr(giving[0].spec, key))
            for part in giving[1:]:
                if getattr(part.spec, key) != getattr(whole, key):
                    message = f"{key} is set differently at {giving[0].place / key}"
                    (part.place / key).report("conflict", message, "set it in one file")
    return whole
