import pytest

from tests.support.bundles import write_bundle
from tests.support.xacml import (
    policy,
)

BUNDLE = """
roles: {viewer: {}, root: {includes: [system]}}
users:
  - {username: ann, roles: [viewer], properties: {team: web}}
  - {username: bob, roles: [viewer]}
  - {username: zoé, banned: true}
  - {username: eve@example.com, banned: true}
  - {username: "17", banned: true}
clients:
  - {id: pep, api_key: test-key, scopes: [pdp]}
  - {id: other, api_key: other-key}
policies:
  - id: docs
    resource: [doc, note]
    rules:
      - {id: read, permit: [read, copy], roles: [viewer]}
      - {id: secret, deny: "*", when: "resource.id == 'secret' || resource.type == 'note'"}
      - {id: shred, deny: shred}
      - id: print
        permit: print
        when: context.printer != '' && subject.properties.team != ''
        obligations: [{id: log, attributes: {copies: 2, to: [a, b], by: {expr: subject.id}, more: {a: 1}}}]
        advice: [{id: duplex}]
      - {id: mail, permit: mail}
      - {id: mail-copy, permit: mail, obligations: [{id: copy, attributes: {to: {expr: context.boss}}}]}
"""


@pytest.fixture
def realm(app):
    app.apply(BUNDLE)
    return app


@pytest.fixture
def with_xml(app, tmp_path):
    def apply(*rules):
        app.apply(write_bundle(tmp_path / "test", BUNDLE, **{"p.xml": policy(*rules)}))
        return app

    return apply
