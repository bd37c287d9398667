"""Writes policy versions."""

import msgspec

from authzserver.realms.changes import Changes
from authzserver.realms.models import PolicyVersion
from policies import Bundle


def publish(changes: Changes, bundle: Bundle, comment: str = "") -> PolicyVersion:
    """Makes the bundle's policies the realm's active version."""
    realm = changes.realm
    realm.policy_number += 1
    version = PolicyVersion.objects.create(
        realm=realm,
        number=realm.policy_number,
        author=changes.actor.name[:300],
        channel=changes.actor.channel,
        comment=comment[:300],
        document_json=msgspec.json.encode(bundle.document).decode(),
        files_json=msgspec.json.encode(bundle.policy_files).decode(),
    )
    changes.record("created", "policy", str(version.number), comment)
    return version
