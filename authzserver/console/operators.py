"""Makes the first operator, and keeps the record of changes to operators."""

import secrets
from collections.abc import Collection
from itertools import chain, count

from django.conf import settings
from django.db import transaction

from authzserver import environment
from authzserver.console.models import Operator
from authzserver.realms.changes import Actor
from authzserver.realms.models import Change, Realm

ADMIN = "admin"
SHORTEST_PASSWORD = 10
_VARIABLE = "AUTHZ_ADMIN_PASSWORD"


def record(actor: Actor, verb: str, operator: Operator, summary: str = "") -> None:
    Change.objects.create(
        realm=None,
        revision=0,
        actor=actor.name[:300],
        channel=actor.channel,
        verb=verb,
        kind="operator",
        key=operator.username,
        summary=summary,
    )


def new_password() -> str:
    return secrets.token_urlsafe(15)


def set_password(actor: Actor, operator: Operator, password: str) -> None:
    """This ends the operator's sessions."""
    operator.set_password(password)
    with transaction.atomic():
        operator.save(update_fields=["password"])
        record(actor, "updated", operator, "password")


def create(actor: Actor, username: str, password: str, realms: Collection[str] | None = None) -> bool:
    """False if the name is taken. Without `realms`, the operator reaches them all."""
    draft = Operator()
    draft.set_password(password)
    values = {"password": draft.password, "all_realms": realms is None}
    with transaction.atomic():
        operator, created = Operator.objects.get_or_create(username=username, defaults=values)
        if created:
            operator.realms.set(Realm.objects.filter(name__in=realms or ()))
            record(actor, "created", operator)
    return created


def prepare_login(actor: Actor, demo_realms: Collection[str]) -> str:
    """Sees that someone can sign in, and returns what `serve` should say about it, if anything."""
    if given := environment.text(_VARIABLE):
        admin = Operator.objects.filter(username=ADMIN).first()
        if admin is None:
            create(actor, ADMIN, given)
        elif not admin.check_password(given):
            set_password(actor, admin, given)
        return f"{ADMIN}, with the password in {_VARIABLE}"
    if demo_realms:
        return _demo_login(actor, demo_realms)
    if not Operator.objects.exists() and create(actor, ADMIN, password := new_password()):
        return f"{ADMIN} / {password} (shown once; `authzserver password` makes a new one)"
    return ""


def _demo_login(actor: Actor, realms: Collection[str]) -> str:
    """Never changes an operator. Once `admin` has another password, one for the demo's realms steps in."""
    path = settings.AUTHZ_DATA_DIR / "demo_password"
    if not path.exists() or not path.read_text():
        path.write_text(new_password())
    password = path.read_text()
    if not Operator.objects.exists() and create(actor, ADMIN, password):
        return f"{ADMIN} / {password}"
    for name in chain([ADMIN, "demo"], (f"demo-{number}" for number in count(2))):
        if (operator := Operator.objects.filter(username=name).first()) is None:
            if name != ADMIN and create(actor, name, password, realms):
                break
        elif operator.is_active and operator.check_password(password):
            break
    return f"{name} / {password}"
