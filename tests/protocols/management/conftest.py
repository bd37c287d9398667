import httpx
import pytest

from authzserver.wsgi import application
from tests.support.app import URL

BUNDLE = """
identity: {basic: {rounds: 4}}
roles: {editor: {}, boss: {includes: [system]}}
groups: {/eng: {roles: [editor]}, /ops: {roles: [boss]}}
users:
  - {username: morty, password: morty-password}
  - {username: root, password: root-password, groups: [/ops]}
clients:
  - {id: pep, api_key: test-key, scopes: [pdp]}
  - {id: admin, api_key: admin, roles: [system]}
  - {id: manager, api_key: manager, roles: ["system:management"]}
  - {id: reader, api_key: reader, roles: ["system:management:read"]}
  - {id: writer, api_key: writer, roles: ["system:management:write"]}
  - {id: sync, api_key: sync, roles: ["system:management:read:entities"]}
  - {id: cli, grants: [password]}
  - {id: game, grants: [password], role_scope: [editor]}
policies:
  - id: docs
    resource: doc
    rules: [{id: edit, permit: edit, roles: [editor]}, {id: read, permit: read, relation: viewer}]
"""


@pytest.fixture
def calling(app):
    """Makes a client of the API from a key or a token."""
    app.apply(BUNDLE)

    def calling(credential, realm="test"):
        return httpx.Client(
            transport=httpx.WSGITransport(app=application),
            base_url=f"{URL}/api/v1/realms/{realm}",
            headers={"Authorization": f"Bearer {credential}"},
        )

    return calling


@pytest.fixture
def api(calling):
    return calling("manager")
