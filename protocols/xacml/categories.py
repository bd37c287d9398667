"""Translates each category of a request once. The decisions that use it share the result."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from msgspec import Raw, Struct

from authzserver.errors import BadRequest
from authzserver.http.bodies import check_decision_count
from authzserver.http.messages import encode_json
from policies import Action, Entity
from policies.request import Attribute
from policies.xacml.datatypes import STRING
from policies.xacml.identifiers import (
    ACTION,
    ENVIRONMENT,
    FIELDS,
    PING_PREFIX,
    RESOURCE,
    ROLE,
    SUBJECT,
    SUBJECT_ID,
    XACML,
)
from protocols.xacml.values import TEXT, as_text, canonical, typed
from protocols.xacml.wire import SHORTHANDS, SentAttribute, SentCategory, SentRequest, listed

_SCOPES = (f"{XACML}2.0:resource:scope", f"{XACML}1.0:resource:scope")
_SELECTORS = (f"{XACML}3.0:profile:multiple:content-selector", f"{XACML}3.0:multiple:content-selector")
#: Attributes that are more than a name or a property.
_SPECIAL = frozenset({ROLE, *_SCOPES, *_SELECTORS})
_NO_FIELDS: dict[str, str] = {}
_STRING = STRING.uri


class Part(Struct, gc=False):
    """One category object of a request."""

    #: Parts of one group are alternatives. It is the category, or a number for one that has no CategoryId.
    group: str | int
    sent: SentCategory
    #: The subject, action or resource under each name that it was given; for any other category, its context.
    readings: list[Any]
    bags: tuple[Attribute, ...] = ()
    #: Further user ids, on which a ban denies.
    aliases: tuple[str, ...] = ()
    #: What the result repeats of it.
    echo: Raw | None = None
    #: Why a request with this part cannot be decided.
    unsupported: str = ""


class Translator:
    def __init__(self, user_type: str, *, with_bags: bool) -> None:
        """Only XML policies read typed bags, so a realm that has none can go without."""
        self._user_type = user_type
        self._with_bags = with_bags
        #: How many readings there are beyond one for each part.
        self.extra_readings = 0

    def parts(self, request: SentRequest) -> list[Part]:
        parts: list[Part] = []
        for member, categories in request.members():
            implied = SHORTHANDS.get(member)
            for position, sent in enumerate(categories):
                try:
                    category = implied if implied and sent.category_id is None else _category(sent, implied)
                    parts.append(self._part(sent, category or ENVIRONMENT, category or len(parts)))
                except ValueError as error:
                    message, *within = error.args
                    place = f"$.Request.{member}[{position}]{''.join(within)}"
                    raise BadRequest(f"{message} - at `{place}`") from None
        return parts

    def _part(self, sent: SentCategory, category: str, group: str | int) -> Part:
        part = Part(group, sent, [])
        fields, with_bags = FIELDS.get(category, _NO_FIELDS), self._with_bags
        names: dict[str, list[str]] = {}
        properties: dict[str, Any] = {}
        repeated: dict[str, list[Any]] = {}
        bags, echoed, aliases = [], [], []
        for attribute in listed(sent.attribute):
            id, value = attribute.attribute_id, attribute.value
            if type(value) is str and attribute.data_type in TEXT:
                datatype, values = _STRING, [value]
            else:
                datatype, values = _typed(attribute, sent)
                value = values if type(value) is list else values[0]
            if with_bags:
                bags.append(Attribute(category, id, datatype, tuple(values), attribute.issuer))
            if attribute.include_in_result:
                echoed.append(SentAttribute(id, value, datatype, attribute.issuer, True))
            if id == SUBJECT_ID:
                aliases += [name for item in values for name in (as_text(item), canonical(datatype, item))]
            if field := fields.get(id):
                texts = values if datatype is _STRING else [as_text(item) for item in values]
                if field in names:
                    names[field] += texts
                else:
                    names[field] = texts.copy()
                continue
            if id in _SPECIAL:
                if id == ROLE and category == SUBJECT:
                    id, value = "roles", values
                elif id in _SELECTORS or (id in _SCOPES and values != ["Immediate"]):
                    part.unsupported = f"{id} is not supported: ask about each resource by its id."
            elif fields is _NO_FIELDS:
                id = id.removeprefix(PING_PREFIX)
            if id in properties:
                repeated.setdefault(id, []).extend(values)
            else:
                properties[id] = value
        for id, values in repeated.items():
            properties[id] = listed(properties[id]) + values
        part.readings = self._readings(category, names, properties)
        if bags:
            part.bags = tuple(bags)
        if aliases:
            part.aliases = tuple(
                sorted(set(aliases).difference(names.get("id", ()) if category == SUBJECT else ()))
            )
        if echoed:
            part.echo = Raw(
                encode_json(SentCategory(group if isinstance(group, str) else None, sent.id, echoed))
            )
        return part

    def _readings(self, category: str, names: dict[str, list[str]], properties: dict[str, Any]) -> list[Any]:
        if category == RESOURCE:
            types, ids = names.get("type") or [""], names.get("id") or [""]
            if len(types) == 1 == len(ids):
                return [Entity(types[0], ids[0], properties)]
            return [Entity(type, id, properties) for type, id in self._combinations(types, ids)]
        if category == SUBJECT:
            return [Entity(self._user_type, id, properties) for (id,) in self._combinations(names.get("id"))]
        if category == ACTION:
            return [Action(name, properties) for (name,) in self._combinations(names.get("name"))]
        return [properties]

    def _combinations(self, *names: list[str] | None) -> Iterator[tuple[str, ...]]:
        distinct = [dict.fromkeys(given or [""]) for given in names]
        self.extra_readings += math.prod(map(len, distinct)) - 1
        check_decision_count(self.extra_readings + 1)
        return product(*distinct)


def _category(sent: SentCategory, implied: str | None) -> str | None:
    """None for a category of PingAuthorize's, which has no CategoryId."""
    if sent.category_id:
        category = SHORTHANDS.get(sent.category_id, sent.category_id)
        if implied not in (None, category):
            raise ValueError("The CategoryId is not that of this member")
        return category
    named = (attribute.attribute_id.startswith(PING_PREFIX) for attribute in listed(sent.attribute))
    if implied is None and sent.id is None and not all(named):
        raise ValueError("Object missing required field `CategoryId`")
    return implied


def _typed(attribute: SentAttribute, owner: SentCategory) -> tuple[str, list[Any]]:
    try:
        return typed(attribute)
    except ValueError as error:
        position = [other is attribute for other in listed(owner.attribute)].index(True)
        raise ValueError(str(error), f".Attribute[{position}]") from None
