"""Pages that start after a key, so that a deep page costs no more than the first and skips no record."""

import base64
from typing import Any

import msgspec
from django.db.models import IntegerField
from rest_framework import serializers
from rest_framework.pagination import BasePagination
from rest_framework.response import Response

from authzserver.errors import BadRequest
from authzserver.realms.snapshot import public_url
from protocols.management.fields import Strict, Text


class PageQuery(Strict):
    limit = serializers.IntegerField(min_value=1, max_value=1000, default=100)
    cursor = Text(required=False, help_text="Follow `next` rather than build it.")


class KeysetPagination(BasePagination):
    """Follows the view's `ordering`."""

    def paginate_queryset(self, queryset: Any, request: Any, view: Any = None) -> list[Any]:
        names, limit = [name.removeprefix("-") for name in view.ordering], view.query["limit"]
        ranges: list[dict[str, Any]] = [{}]
        if cursor := view.query.get("cursor"):
            ranges = _after(
                view.ordering, _decoded(cursor, [queryset.model._meta.get_field(name) for name in names])
            )
        rows: list[Any] = []
        for bounds in ranges:
            rows += queryset.filter(**bounds).order_by(*view.ordering)[: limit + 1 - len(rows)]
        self._next = None
        if len(rows) > limit:
            query = request.query_params.copy()
            query["cursor"] = _encoded([getattr(rows[limit - 1], name) for name in names])
            self._next = f"{public_url()}{request.path_info}?{query.urlencode()}"
        return rows[:limit]

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"results": data, "next": self._next})

    def get_paginated_response_schema(self, schema: Any) -> dict[str, Any]:
        following = {"type": ["string", "null"], "description": "The address of the next page."}
        return {
            "type": "object",
            "required": ["results", "next"],
            "properties": {"results": schema, "next": following},
        }


def _after(ordering: tuple[str, ...], last: list[Any]) -> list[dict[str, Any]]:
    """The ranges that follow `last`, in order. An index serves each one, as it would not serve their OR."""
    ranges, same = [], dict[str, Any]()
    for field, value in zip(ordering, last, strict=True):
        name = field.removeprefix("-")
        ranges.append({**same, f"{name}__{'gt' if name == field else 'lt'}": value})
        same[name] = value
    return ranges[::-1]


def _encoded(values: list[Any]) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(values)).decode().rstrip("=")


def _decoded(cursor: str, fields: list[Any]) -> list[Any]:
    try:
        values = msgspec.json.decode(base64.urlsafe_b64decode(cursor + "=="), type=list[int | str])
        if all(_fits(value, field) for value, field in zip(values, fields, strict=True)):
            return values
    except (ValueError, msgspec.DecodeError):
        pass
    raise BadRequest("The cursor is not one of this list.")


def _fits(value: int | str, field: Any) -> bool:
    if isinstance(field, IntegerField):
        return isinstance(value, int) and 0 <= value < 2**63
    return isinstance(value, str) and "\0" not in value
