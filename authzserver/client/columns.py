"""A plan's tests on one field of a model.

Each test is true or false, never SQL's unknown, so that it can be negated. No value is coerced: 1 is
neither "1" nor true, and text is compared by code point, whatever the collation.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from uuid import UUID

from django.db import models
from django.db.models import Exists, ExpressionWrapper, F, Model, OuterRef, Q, Value, lookups
from django.db.models.functions import Cast, Collate, Left, Right, StrIndex

from authzserver.client.json_sql import JsonPath

NEVER = Q(pk__in=[])
ALWAYS = ~NEVER

_BINARY_COLLATIONS = {"sqlite": "BINARY", "postgresql": "C"}
_ORDERINGS = {
    "lt": lookups.LessThan,
    "le": lookups.LessThanOrEqual,
    "gt": lookups.GreaterThan,
    "ge": lookups.GreaterThanOrEqual,
}
_KINDS: list[tuple[Any, str]] = [
    (models.BooleanField, "boolean"),
    (models.IntegerField | models.FloatField, "number"),
    (models.CharField | models.TextField | models.UUIDField, "string"),
]
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
# SQLite's JSON paths have no escapes.
_PLAIN_KEY = re.compile(r"[ !#-\[\]-~]+")


class Unsupported(Exception):
    """Its text says why a test cannot be made exactly."""


class Column:
    """The value at `keys` within the field that `path` leads to. A path to many rows is a list."""

    def __init__(
        self,
        model: type[Model],
        path: str,
        keys: list[str],
        vendor: str,
        *,
        as_text: bool = False,
        null_is_missing: bool = True,
    ) -> None:
        names, self._field, self._many = _follow(model, path)
        self._model, self._vendor, self._null_is_missing = model, vendor, null_is_missing
        self._value = F("__".join(names))
        self._joined = len(names) > 1 or self._many
        self._own_keys = keys
        self._keys = [*path.split("__")[len(names) :], *keys]
        self._json = isinstance(self._field, models.JSONField)
        self._spelled = as_text and isinstance(self._field, models.IntegerField)
        kind = next((kind for classes, kind in _KINDS if isinstance(self._field, classes)), "")
        self._kind = "string" if self._spelled else kind
        if (
            not (self._kind or self._json)
            or (as_text and self._kind != "string")
            or (self._json and self._many)
        ):
            raise Unsupported(f"a {type(self._field).__name__} cannot be compared in this way")
        if self._json and vendor not in _BINARY_COLLATIONS:
            raise Unsupported("JSON is compared exactly only on SQLite and PostgreSQL")
        if self._json and vendor == "sqlite" and not all(map(_PLAIN_KEY.fullmatch, self._keys)):
            raise Unsupported("on SQLite, the keys of JSON must be plain ASCII")

    def test(self, node: Mapping[str, Any]) -> Q:
        op, kind = node["op"], node.get("type", "")
        if self._keys and not self._json:
            return NEVER
        if self._many:
            if op == "includes":
                return self._in_any_row(self._compared("in", kind, node))
            return ALWAYS if op == "exists" or (op, kind) == ("is", "list") else NEVER
        if op == "exists" and not self._own_keys and not self._null_is_missing:
            return ALWAYS
        if (op, kind) == ("is", "null") and not self._own_keys:
            return NEVER if self._null_is_missing else ~self._in_any_row(self._is_set())
        return self._in_any_row(self._own_test(op, kind, node))

    def _own_test(self, op: str, kind: str, node: Mapping[str, Any]) -> Q:
        if op == "exists":
            return self._is_set()
        if self._json and op == "is":
            return Q(lookups.Exact(self._json_path().kind(), kind))
        if op == "includes":
            return Q(self._json_path().includes(kind, node["values"])) if self._json else NEVER
        return self._compared(op, kind, node)

    def _is_set(self) -> Q:
        if not self._json:
            return Q(lookups.IsNull(self._value, False))
        return ~Q(lookups.In(self._json_path().kind(), [""] if self._own_keys else ["", "null"]))

    def _compared(self, op: str, kind: str, node: Mapping[str, Any]) -> Q:
        if not self._json and kind != self._kind:
            return NEVER
        value = self._json_path().value(kind) if self._json else self._value
        present = Q(lookups.IsNull(value, False))
        if op == "is":
            return present
        wanted: list[Any] = node["values"] if op == "in" else [node.get("value")]
        if kind == "string":
            return present & Q(self._on_text(op, value, wanted))
        if kind == "number":
            whole = all(type(number) is int and abs(number) < 2**53 for number in wanted)
            value = ExpressionWrapper(value, models.BigIntegerField() if whole else models.FloatField())
        if op == "in":
            return present & Q(lookups.In(value, wanted))
        if op in _ORDERINGS:
            return present & Q(_ORDERINGS[op](value, wanted[0]))
        raise Unsupported(f"this client does not know {op}")

    def _on_text(self, op: str, value: Any, wanted: list[str]) -> Any:
        if isinstance(self._field, models.UUIDField):
            if op != "in":
                raise Unsupported("a UUIDField can only be tested for equality")
            return lookups.In(ExpressionWrapper(value, models.UUIDField()), _uuids(wanted))
        if self._spelled and op == "in":
            numbers = [
                int(text) for text in wanted if _INTEGER.fullmatch(text) and -(2**63) <= int(text) < 2**63
            ]
            return lookups.In(ExpressionWrapper(value, models.BigIntegerField()), numbers)
        if self._vendor not in _BINARY_COLLATIONS:
            raise Unsupported("text is compared exactly only on SQLite and PostgreSQL")
        value = (Cast if self._spelled else ExpressionWrapper)(value, models.TextField())
        # Under the default collations equality is exact already, and this way it can use an index.
        if op != "in" or getattr(self._field, "db_collation", None):
            value = Collate(value, _BINARY_COLLATIONS[self._vendor])
        if op == "in":
            return lookups.In(value, wanted)
        (text,) = wanted
        if op in _ORDERINGS:
            return _ORDERINGS[op](value, text)
        # Not LIKE, which ignores case on SQLite.
        if op in ("starts_with", "ends_with") and text:
            return lookups.Exact((Left if op == "starts_with" else Right)(value, len(text)), text)
        if op in ("starts_with", "ends_with", "contains"):
            return (
                lookups.GreaterThan(StrIndex(value, Value(text, models.TextField())), 0) if text else ALWAYS
            )
        raise Unsupported(f"this client does not know {op}")

    def _json_path(self) -> JsonPath:
        return JsonPath(self._value, self._keys, self._vendor)

    def _in_any_row(self, test: Q) -> Q:
        """Joins stay in a subquery, where they neither repeat rows nor drop them."""
        if not self._joined:
            return test
        return Q(Exists(self._model._base_manager.filter(test, pk=OuterRef("pk"))))


def _follow(model: Any, path: str) -> tuple[list[str], Any, bool]:
    """The names in `path` that are fields, the column that they end at, and whether rows may have several."""
    names, many = [], False
    for name in path.split("__"):
        field = model._meta.pk if name == "pk" else model._meta.get_field(name)
        names.append(name)
        many = many or bool(field.many_to_many or field.one_to_many)
        if (model := field.related_model) is None:
            break
    while field.related_model is not None:
        field = field.target_field if field.concrete else field.related_model._meta.pk
    if len(names) <= path.count("__") and not isinstance(field, models.JSONField):
        raise ValueError(f"{path} is not a field")
    return names, field, many


def _uuids(texts: list[str]) -> list[UUID]:
    found = []
    for text in texts:
        with suppress(ValueError):
            if str(parsed := UUID(text)) == text:
                found.append(parsed)
    return found
