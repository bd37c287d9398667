"""Keeps the link tables equal to the records that they repeat."""

from collections.abc import Iterator, Sequence
from typing import Any

from authzserver.directory.models import Entity, EntityLink, Record, User, UserLink, login_target


def relink(records: Sequence[Record], *, fresh: bool) -> None:
    """`fresh` records have no links yet."""
    model = type(records[0])
    if model not in _LINKS:
        return
    link_model, owner, links = _LINKS[model]
    if not fresh:
        link_model.objects.filter(**{f"{owner}__in": [record.pk for record in records]}).delete()
    link_model.objects.bulk_create([link for record in records for link in links(record)])


def _user_links(user: User) -> Iterator[UserLink]:
    held = {*(f"role:{role}" for role in user.roles), *(f"group:{group}" for group in user.groups)}
    for target in held.union(map(login_target, user.logins)):
        yield UserLink(realm_id=user.realm_id, user_id=user.pk, target=target)


def _entity_links(entity: Entity) -> Iterator[EntityLink]:
    for relation, targets in (*entity.relations.items(), (EntityLink.PARENT, entity.parents)):
        for target in set(targets):
            yield EntityLink(realm_id=entity.realm_id, entity_id=entity.pk, relation=relation, target=target)


_LINKS: dict[type[Record], tuple[Any, str, Any]] = {
    User: (UserLink, "user", _user_links),
    Entity: (EntityLink, "entity", _entity_links),
}
