"""A realm with two resource servers, and short ways to speak UMA to it."""

import base64
import json

from tests.support.oauth import Provider, bearer, claims_of

GRANT = "urn:ietf:params:oauth:grant-type:uma-ticket"
UNSIGNED = "urn:ietf:params:oauth:token-type:jwt"
REALM = """
identity: {basic: {rounds: 4}}
roles: {staff: {}, account/manage-account: {}, rs/uma_protection: {}}
groups: {/eng: {}, /engineers: {}, /eng/web: {}}
users:
  - {username: alice, id: u-1, password: alice-password, roles: [account/manage-account]}
  - {username: bob, id: u-2, password: bob-password, roles: [account/manage-account], groups: [/eng],
     properties: {email: bob@example.com}}
  - {username: carol, id: u-3, password: carol-password, roles: [staff], groups: [/engineers]}
clients:
  - {id: rs, secret: rs-secret, resource_server: true,
     grants: &all [client_credentials, password, refresh_token]}
  - {id: other, secret: other-secret, resource_server: true, grants: *all}
  - {id: exact, secret: exact-secret, resource_server: true, grants: *all,
     uma: strict, optional_scopes: [edit, fly]}
  - {id: web, secret: web-secret, grants: *all, scopes: [uma_authorization],
     web_origins: ["https://app.example"]}
  - {id: narrow, secret: narrow-secret, grants: *all, role_scope: []}
  - {id: spa, grants: [password]}
  - {id: pep, api_key: test-key, scopes: [pdp]}
resources:
  - {id: a, server: rs, owner: u-1, owner_managed: true, name: Album, type: album,
     scopes: [view, edit, delete]}
  - {id: c, server: rs, owner: u-3, owner_managed: true, name: Album, type: album,
     scopes: [view, edit, delete]}
  - {id: note, server: rs, owner: u-1, owner_managed: true, name: Note}
  - {id: news, server: rs, name: News, type: public, scopes: [view, edit], uris: [/news/*]}
  - {id: vault, server: rs, name: Vault, type: closed, uris: ["/news/{id}/secret", /vault]}
  - {id: till, server: rs, name: Till, type: till, scopes: [pay, refund, tip, mail, audit]}
  - {id: far, server: other, name: Far, type: public, scopes: [view]}
  - {id: theirs, server: other, owner: u-1, owner_managed: true, name: Theirs, scopes: [view]}
resource_servers: [{id: rs, scopes: [report, purge]}]
policies:
  - {id: public, resource: public, rules: [{permit: view}]}
  - {id: server, resource: resource-server, rules: [{permit: report}]}
  - id: albums
    resource: album
    rules: [{deny: delete}, {permit: "*", when: resource.properties.owner == subject.id}]
  - id: till
    resource: till
    rules:
      - {permit: pay, when: "context.claims.org == ['acme']"}
      - {permit: refund, when: "context.claims.org == ['bank']"}
      - {permit: tip, when: "context.client_claims.mood == ['good']"}
      - {permit: mail, when: "context.claims.email == ['bob@example.com']"}
      - {permit: audit, obligations: [{id: call-security}]}
"""


def unsigned(**claims):
    text = base64.urlsafe_b64encode(json.dumps(claims).encode()).decode()
    return {"claim_token": text, "claim_token_format": UNSIGNED}


def error(response):
    return response.status_code, response.json()["error"]


def by_id(permissions):
    return {entry.get("rsid"): entry.get("scopes", []) for entry in permissions}


def held(response):
    """The permissions of a grant's answer, by resource id. A denial has none."""
    if response.status_code == 403:
        return {}
    assert response.status_code == 200, response.text
    answer = response.json()
    if isinstance(answer, dict):
        answer = claims_of(answer["access_token"])["authorization"]["permissions"]
    return by_id(answer)


class Uma(Provider):
    def __init__(self, http, base="/realms/test"):
        super().__init__(http, base)
        self._tokens = {}

    def token(self, user, client="web"):
        """A user's access token, or for None the client's own."""
        if (user, client) not in self._tokens:
            issued = self.login(user, client)["access_token"] if user else self.service_token(client)
            self._tokens[user, client] = issued
        return self._tokens[user, client]

    def protection(self, method, path, body=None, user=None, server="rs", **query):
        url = f"{self.base}/authz/protection/{path}"
        return self.http.request(
            method, url, json=body, params=query, headers=bearer(self.token(user, server))
        )

    def ticket(self, resource, *scopes, server="rs", **claims):
        wanted = {"resource_id": resource, "resource_scopes": scopes, "claims": claims}
        response = self.protection("POST", "permission", [wanted], server=server)
        assert response.status_code == 201, response.text
        return response.json()["ticket"]

    def grant(self, user="bob", client="web", headers=None, **form):
        headers = bearer(self.token(user, client)) | (headers or {})
        form = {"grant_type": GRANT, "audience": "rs"} | form
        return self.http.post(f"{self.endpoints}/token", data=form, headers=headers)

    def rpt(self, *arguments, **form):
        return self.grant(*arguments, **form).json()["access_token"]

    def share(self, resource, scope, requester="bob", owner="alice", server="rs"):
        row = {"resource": resource, "scopeName": scope, "requesterName": requester, "granted": True}
        response = self.protection("POST", "permission/ticket", row, owner, server)
        assert response.status_code == 200, response.text
        return response.json()["id"]

    def rows(self, user=None, server="rs", **query):
        return self.protection("GET", "permission/ticket", None, user, server, **query).json()

    def withdraw(self, row):
        assert self.protection("DELETE", f"permission/ticket/{row}", user="alice").status_code == 204
