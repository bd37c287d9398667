"""Requests name users by id. People know them by username."""

from collections.abc import Collection, Iterable

from authzserver.directory.models import User
from authzserver.realms.models import Realm
from authzserver.realms.snapshots import snapshots
from policies.request import split_ref


def usernames(realm: Realm, ids: Collection[str]) -> dict[str, str]:
    return dict(User.objects.filter(realm=realm, uid__in=set(ids)).values_list("uid", "username"))


def subject_names(realm: Realm, subjects: Iterable[str]) -> dict[str, str]:
    """For each "type:id", the username if it names a directory user, and else itself."""
    types = snapshots.current(realm.name).engine.document.subject_types
    parts = {subject: split_ref(subject) for subject in subjects}
    known = usernames(realm, [id for kind, id in parts.values() if kind in types])
    return {
        subject: known.get(id, subject) if kind in types else subject for subject, (kind, id) in parts.items()
    }


def user_ids(realm: Realm, name: str) -> list[str]:
    """The ids that a name in a filter can mean: itself, and that of the user whose username it is."""
    return [name, *User.objects.filter(realm=realm, username=name).values_list("uid", flat=True)]
