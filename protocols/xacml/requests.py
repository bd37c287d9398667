"""Expands a XACML request into one batch for the core, as the Multiple Decision Profile says."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

from django.conf import settings
from msgspec import Raw, Struct

from authzserver.errors import BadRequest
from authzserver.http.bodies import check_decision_count
from authzserver.http.messages import encode_json
from policies import Action, Entity, Fault, Request
from policies.decision import PROCESSING_ERROR, SYNTAX_ERROR
from policies.xacml.identifiers import ACTION, RESOURCE, SUBJECT
from protocols.xacml import wire
from protocols.xacml.categories import Part, Translator
from protocols.xacml.wire import Reference, SentRequest, listed

# Every decision may read and echo all of its categories, so a small body can stand for a great deal of work.
_MOST_EXPANDED_BYTES: int = 16 * settings.AUTHZ_MAX_BODY_BYTES
_NO_ACTION = [Action("")]
_NO_RESOURCE = [Entity("", "")]


class Question(Struct, frozen=True, gc=False):
    """What one result of the response is about."""

    #: How many of the batch's requests it takes: one for each combination of the names that it was given.
    readings: int
    echoes: tuple[Raw, ...] = ()
    #: Why it cannot be decided. It then takes no request.
    fault: Fault | None = None


_PLAIN = Question(1)


class Batch:
    """Raises BadRequest."""

    def __init__(self, body: bytes, user_type: str, *, with_bags: bool = True) -> None:
        self.sent: SentRequest = wire.parse(body)
        self.requests: list[Request] = []
        self.questions: list[Question] = []
        self._with_bags = with_bags
        self._no_subject = [Entity(user_type, "")]
        references = listed(self.sent.multi_requests.request_reference) if self.sent.multi_requests else []
        check_decision_count(len(references))
        translator = Translator(user_type, with_bags=with_bags)
        parts = translator.parts(self.sent)
        selections = _resolved(references, parts) if references else [parts]
        repeating = [
            not isinstance(chosen, Fault) and len({part.group for part in chosen}) < len(chosen)
            for chosen in selections
        ]
        count = (
            sum(map(_count, selections)) if translator.extra_readings or any(repeating) else len(selections)
        )
        check_decision_count(count)
        if count * len(body) > _MOST_EXPANDED_BYTES:
            _check_expanded_size(parts, selections)
        for chosen, repeats in zip(selections, repeating, strict=True):
            if isinstance(chosen, Fault):
                self.questions.append(Question(0, fault=chosen))
            elif repeats:
                for individual in product(*_grouped(chosen)):
                    self._add(individual)
            else:
                self._add(chosen)

    def _add(self, parts: Sequence[Part]) -> None:
        subjects, actions, resources = self._no_subject, _NO_ACTION, _NO_RESOURCE
        contexts, unusual = [], False
        for part in parts:
            group = part.group
            if group == RESOURCE:
                resources = part.readings
            elif group == SUBJECT:
                subjects = part.readings
            elif group == ACTION:
                actions = part.readings
            else:
                contexts += part.readings
            if part.echo or part.aliases or part.unsupported:
                unusual = True
        context = contexts[0] if len(contexts) == 1 else _merged(contexts) if contexts else {}
        bags = tuple([bag for part in parts for bag in part.bags]) if self._with_bags else None
        listing = self.sent.return_policy_id_list
        readings = len(subjects) * len(actions) * len(resources)
        if readings == 1 and not unusual:
            self.requests.append(Request(subjects[0], actions[0], resources[0], context, bags, (), listing))
            self.questions.append(_PLAIN)
            return
        echoes = tuple([part.echo for part in parts if part.echo])
        if unsupported := " ".join(part.unsupported for part in parts if part.unsupported):
            self.questions.append(Question(0, echoes, Fault(PROCESSING_ERROR, unsupported)))
            return
        aliases = tuple([alias for part in parts for alias in part.aliases])
        self.requests += [
            Request(*named, context, bags, aliases, listing)
            for named in product(subjects, actions, resources)
        ]
        self.questions.append(Question(readings, echoes))

    @property
    def is_one_to_one(self) -> bool:
        """Whether each question is exactly one request."""
        return len(self.requests) == len(self.questions) and all(asked.readings for asked in self.questions)

    def has_ping_shape(self) -> bool:
        """MultiRequests, a `service` or a `domain`, and no attribute id that is a URN."""
        if self.sent.multi_requests is None:
            return False
        found = False
        for _, categories in self.sent.members():
            for category in categories:
                for attribute in listed(category.attribute):
                    if (id := attribute.attribute_id) in ("service", "domain"):
                        found = True
                    elif id.startswith(("urn:", "URN:")):
                        return False
        return found


def core_requests(body: bytes, user_type: str) -> list[Request]:
    """Every request that a body stands for, in order. Raises BadRequest if any of them cannot be decided."""
    batch = Batch(body, user_type)
    for question in batch.questions:
        if question.fault:
            raise BadRequest(question.fault.message)
    return batch.requests


def _resolved(references: Iterable[Reference], parts: Iterable[Part]) -> list[list[Part] | Fault]:
    by_id: dict[str | None, Part] = {}
    for part in parts:
        if by_id.setdefault(id := part.sent.id, part) is not part and id is not None:
            raise BadRequest(f"Two categories have the Id {id[:200]} - at `$.Request`")
    selections: list[list[Part] | Fault] = []
    for position, reference in enumerate(references):
        try:
            selections.append([by_id[id] for id in reference.reference_id])
        except KeyError as error:
            place = f"$.Request.MultiRequests.RequestReference[{position}]"
            selections.append(
                Fault(SYNTAX_ERROR, f"No category has the Id {error.args[0][:200]} - at `{place}`")
            )
    return selections


def _grouped(parts: Iterable[Part]) -> list[list[Part]]:
    """The alternatives for each category. A part that is named twice counts once."""
    groups: dict[str | int, dict[int, Part]] = {}
    for part in parts:
        groups.setdefault(part.group, {})[id(part)] = part
    return [list(group.values()) for group in groups.values()]


def _readings(group: Iterable[Part]) -> int:
    return sum(len(part.readings) for part in group)


def _count(chosen: list[Part] | Fault) -> int:
    count = 1
    for group in () if isinstance(chosen, Fault) else _grouped(chosen):
        check_decision_count(count := count * _readings(group))
    return count


def _check_expanded_size(parts: Iterable[Part], selections: Iterable[list[Part] | Fault]) -> None:
    sizes = {id(part): len(encode_json(part.sent)) for part in parts}
    total = 0
    for chosen in selections:
        count = _count(chosen)
        for group in () if isinstance(chosen, Fault) else _grouped(chosen):
            total += count // _readings(group) * sum(sizes[id(part)] * len(part.readings) for part in group)
    if total > _MOST_EXPANDED_BYTES:
        raise BadRequest(f"The request expands to more than the limit of {_MOST_EXPANDED_BYTES} bytes.")


def _merged(contexts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A name that several categories give gets all of their values, as a list."""
    merged: dict[str, Any] = {}
    for context in contexts:
        merged |= context
    if len(merged) < sum(map(len, contexts)):
        given: dict[str, list[Any]] = {}
        for context in contexts:
            for name, value in context.items():
                given.setdefault(name, []).append(value)
        for name, values in given.items():
            if len(values) > 1:
                merged[name] = [item for value in values for item in listed(value)]
    return merged
