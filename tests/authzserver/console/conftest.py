import pytest
from django.contrib.auth.hashers import BCryptSHA256PasswordHasher

from tests.support.bundles import write_bundle
from tests.support.console import Console

BUNDLE = """\
identity: {basic: {rounds: 4}}
roles:
  viewer: {}
  editor: {includes: [viewer]}
  spare: {}
groups:
  /eng: {roles: [editor]}
  /eng/web: {}
users:
  - {username: ann, id: u-1, groups: [/eng/web], properties: {email: ann@example.com}}
  - {username: bob, id: u-2, roles: [viewer]}
  - {username: cy, id: u-3}
clients:
  - {id: pep, api_key: test-key, scopes: [pdp]}
  - {id: photos, secret: photos-secret, resource_server: true}
entities:
  - {type: folder, id: plans}
  - {type: doc, id: q3, parents: ["folder:plans"], properties: {owner: u-1}}
resources:
  - {server: photos, id: trip, name: Trip, type: album, owner: u-1, scopes: [view, edit], owner_managed: true}
shares:
  - {resource: trip, requester: "user:u-2", scope: view, granted: false}
  - {resource: trip, requester: "user:u-3", scope: view, granted: false}
  - {resource: trip, requester: "user:u-3", scope: edit}
uma_policies:
  - {resource: trip, name: spares, roles: [spare]}
"""
POLICIES = """\
policies:
  - id: docs
    resource: doc
    rules:
      - {id: read, permit: read, roles: [viewer]}
      - id: edit-own
        permit: edit
        roles: [editor]
        when: resource.properties.owner == subject.id
        obligations: [{id: tell, attributes: {to: security}}]
      - {id: unlock, permit: unlock, when: context.pin == '1234'}
      - {id: list, permit: list, relation: lister}
sensitive: [pin]
tests:
  - {name: strangers do not read, subject: "user:u-3", action: read, resource: "doc:q3", expect: deny}
"""


@pytest.fixture
def realms(app, tmp_path, monkeypatch):
    """`test` and `other`, which hold the same."""
    monkeypatch.setattr(BCryptSHA256PasswordHasher, "rounds", 4)
    for name in ("test", "other"):
        files = {"realm.yaml": BUNDLE, "policies.yaml": POLICIES}
        app.apply(write_bundle(tmp_path / name, **files))


@pytest.fixture
def console(realms):
    return Console()
