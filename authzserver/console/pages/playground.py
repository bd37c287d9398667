"""Explains requests that an operator fills in or pastes. It hides nothing, and stores nothing."""

from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpResponse
from django.utils.module_loading import import_string

from authzserver.console import fields
from authzserver.console.access import ConsoleRequest
from authzserver.console.forms import Form
from authzserver.console.lists import NUMBER
from authzserver.console.pages.log import chosen_entry
from authzserver.console.site import show
from authzserver.decisions.models import DecisionRecord
from authzserver.directory.models import User
from authzserver.errors import HttpError
from authzserver.realms.snapshot import Snapshot
from authzserver.realms.snapshots import snapshots
from policies import Action, Entity, Request
from policies.bundle.spec import listed

_MOST_EXPLAINED = 20
_MOST_SUGGESTED = 200
#: The format whose rules a filled-in request follows.
_OWN_FORMAT = "AuthZEN"
_EXAMPLES = {
    "AuthZEN": """{
  "subject": {"type": "user", "id": "u-17"},
  "action": {"name": "read"},
  "resource": {"type": "doc", "id": "q3"}
}""",
    "XACML": """{"Request": {
  "AccessSubject": {"Attribute": [{
    "AttributeId":
      "urn:oasis:names:tc:xacml:1.0:subject:subject-id",
    "Value": "u-17"
  }]},
  ...
}}""",
}


class QuestionForm(Form):
    subject_type = fields.text("Subject type", required=True, list="subject-types")
    subject_id = fields.text("Subject id", placeholder="or a username")
    action = fields.text("Action", list="actions")
    resource_type = fields.text("Resource type", required=True, list="resource-types")
    resource_id = fields.text("Resource id")
    subject_properties = fields.Properties("Subject properties")
    action_properties = fields.Properties("Action properties")
    resource_properties = fields.Properties("Resource properties")
    context = fields.Properties("Context", "value")

    @classmethod
    def showing(cls, asked: Request) -> "QuestionForm":
        initial: dict[str, Any] = {"action": asked.action.name, "context": asked.context}
        for name, entity in (("subject", asked.subject), ("resource", asked.resource)):
            initial |= {
                f"{name}_type": entity.type,
                f"{name}_id": entity.id,
                f"{name}_properties": entity.properties,
            }
        return cls(initial=initial | {"action_properties": asked.action.properties})

    def clean(self) -> None:
        for name in ("subject_id", "action", "resource_id"):
            if self.cleaned_data.get(name) == "":
                self.add_error(name, "This field is required.")

    def request(self, subject_id: str) -> Request:
        data = self.cleaned_data
        return Request(
            Entity(data["subject_type"], subject_id, data["subject_properties"]),
            Action(data["action"], data["action_properties"]),
            Entity(data["resource_type"], data["resource_id"], data["resource_properties"]),
            data["context"],
        )


class PasteForm(Form):
    body = fields.Paragraph("Request", rows=16, spellcheck="false")

    def __init__(self, data: Any, format: str) -> None:
        super().__init__(data, auto_id=f"{format}-%s")
        self.format = format
        self.fields["body"].label = f"{format} request"
        self.fields["body"].widget.attrs["placeholder"] = _EXAMPLES.get(format, "")

    def requests(self, snapshot: Snapshot) -> list[Request]:
        """None, with an error on the form, if it cannot be read."""
        read = import_string(settings.CONSOLE_FORMATS[self.format]["read"])
        try:
            return (
                read(self.cleaned_data["body"].encode(), snapshot.engine.user_type) if self.is_valid() else []
            )
        except HttpError as error:
            self.add_error("body", forms.ValidationError(error.message))
            return []


def playground(request: ConsoleRequest) -> HttpResponse:
    snapshot = snapshots.latest(request.realm.name)
    tab = request.POST.get("format", "")
    pasted = {
        name: PasteForm(request.POST if tab == name else None, name) for name in settings.CONSOLE_FORMATS
    }
    question = QuestionForm(initial={"subject_type": snapshot.engine.user_type} | _prefilled(request))
    asked: list[Request] = []
    notes: list[str] = []
    if tab in pasted:
        asked = pasted[tab].requests(snapshot)
    elif request.method == "POST":
        if (question := QuestionForm(request.POST)).is_valid():
            asked = [question.request(_subject_id(snapshot, question, notes))]
    elif "record" in request.GET:
        asked = [_logged(request, notes)]
        question = QuestionForm.showing(asked[0])
    if len(asked) > _MOST_EXPLAINED:
        notes.append(f"These are the first {_MOST_EXPLAINED} of {len(asked)} decisions.")
    deliverable = settings.CONSOLE_FORMATS[tab if tab in pasted else _OWN_FORMAT].get("deliverable")
    explanations = [
        snapshot.engine.explain(
            each, snapshot.directory, deliverable=deliverable and import_string(deliverable)
        )
        for each in asked[:_MOST_EXPLAINED]
    ]
    return show(
        request,
        "playground",
        "Playground",
        question=question,
        pasted=pasted.values(),
        tab=tab if tab in pasted else "",
        explanations=explanations,
        notes=notes,
        suggestions=_suggestions(snapshot),
    )


def _prefilled(request: ConsoleRequest) -> dict[str, str]:
    names = ("subject_type", "subject_id", "resource_type", "resource_id")
    return {name: request.GET[name] for name in names if name in request.GET}


def _subject_id(snapshot: Snapshot, question: QuestionForm, notes: list[str]) -> str:
    kind, typed = question.cleaned_data["subject_type"], question.cleaned_data["subject_id"]
    if typed and kind in snapshot.engine.document.subject_types and not snapshot.directory.user(typed):
        for user in User.objects.filter(realm_id=snapshot.realm_id, username=typed):
            notes.append(f"{typed} is a username. An application must send the id, {user.uid}.")
            return user.uid
    return typed


def _logged(request: ConsoleRequest, notes: list[str]) -> Request:
    pk = request.GET["record"]
    record = NUMBER.fullmatch(pk) and DecisionRecord.objects.filter(realm=request.realm.name, pk=pk).first()
    if not record:
        raise HttpError(404, "The log holds no such record.")
    entries = record.entries
    entry = entries[chosen_entry(request, entries)]
    if entry.request is None:
        raise HttpError(404, "The log kept no inputs for this decision.")
    if entry.redacted:
        notes.append(
            "The log did not keep this request's sensitive properties. Fill them in and decide again."
        )
    if entry.request.attributes:
        notes.append("This form leaves out XACML's typed attributes. To edit those, paste the request.")
    return entry.request


def _suggestions(snapshot: Snapshot) -> dict[str, list[str]]:
    document = snapshot.engine.document
    rules = [rule for policy in document.policies for rule in policy.rules]
    found = {
        "subject-types": [*document.subject_types, "client"],
        "actions": [name for rule in rules for name in rule.actions],
        "resource-types": [
            *snapshot.directory.entity_types,
            *(name for policy in document.policies for name in listed(policy.resource)),
        ],
    }
    return {
        key: sorted({name for name in names if "*" not in name})[:_MOST_SUGGESTED]
        for key, names in found.items()
    }
