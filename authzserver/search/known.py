"""Tells whether the given half of a search is something that does not exist."""

from authzserver.directory.models import EntityLink, User
from authzserver.realms.snapshot import Snapshot
from policies import Entity
from policies.search.unknown import Side


def is_unknown(snapshot: Snapshot, side: Side, given: Entity) -> bool:
    """The directory holds records of its type, but knows nothing of it, and neither does the request."""
    if given.properties:
        return False
    directory, kind = snapshot.directory, given.type
    if is_user(snapshot, side, kind):
        kind = "user"
        lacking = not directory.user(given.id) and User.objects.filter(realm_id=snapshot.realm_id).exists()
    elif side == "subject" and kind == "client":
        lacking = not directory.client(given.id)
    else:
        lacking = kind in directory.entity_types and not directory.entity((kind, given.id))
    return (
        lacking
        and not EntityLink.objects.filter(realm=snapshot.realm_id, target=f"{kind}:{given.id}").exists()
    )


def is_user(snapshot: Snapshot, side: Side, kind: str) -> bool:
    """As in a decision, a resource is looked for among the entities first."""
    stored = side == "resource" and kind in snapshot.directory.entity_types
    return kind in snapshot.engine.resolver.user_types and not stored
