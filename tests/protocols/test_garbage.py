"""Damaged requests: never a 500, and never access that the whole request would not have had."""

import json
from urllib.parse import urlencode

import httpx
import pytest

from authzserver.wsgi import application
from tests.support.app import URL
from tests.support.bundles import KEY, question
from tests.support.damage import JUNK, damaged, misshapen
from tests.support.identities import basic
from tests.support.oauth import CALLBACK, bearer
from tests.support.uma import REALM, UNSIGNED, Uma, unsigned
from tests.support.xacml import asking, category, references

#: What the server lets through in a header.
HEADER_JUNK = [junk for junk in JUNK if "\0" not in junk and "\n" not in junk]
JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.fixture
def uma(app):
    app.apply(REALM.replace("{id: spa,", f'{{id: page, redirect_uris: ["{CALLBACK}"]}}\n  - {{id: spa,'))
    return Uma(app.http)


def statuses(responses):
    found = set()
    for response in responses:
        assert response.status_code < 500, (response.request.url, response.request.content[:2000])
        found.add(response.status_code)
    return found


def bodies(document, rounds):
    return [*damaged([json.dumps(document)], rounds), *map(json.dumps, misshapen(document, rounds))]


def sent_with(authorization, *request, **body):
    """httpx passes only ASCII to a WSGI application. A server may pass any bytes, as Latin-1."""
    header = {"HTTP_AUTHORIZATION": authorization.encode().decode("latin-1")}
    transport = httpx.WSGITransport(lambda environ, start: application(environ | header, start))
    return httpx.Client(transport=transport, base_url=URL).request(*request, **body)


def test_xacml_requests(app, uma):
    single = asking(
        when={"Value": ["2024-02-29"], "DataType": "date", "IncludeInResult": True, "Issuer": "i"}
    )
    parts = {name: [members | {"Id": name}] for name, members in single.items()}
    parts["Category"] = [category({"a": 1.5}, CategoryId="urn:x", Id="x")]
    multiple = parts | {
        "MultiRequests": references("AccessSubject Action Resource x"),
        "CombinedDecision": False,
    }
    sent = bodies({"Request": single | {"ReturnPolicyIdList": True}}, 200) + bodies(
        {"Request": multiple}, 200
    )
    responses = [app.http.post("/pdp", content=body, headers=KEY | JSON) for body in sent]
    assert statuses(responses) == {200, 400}
    assert not any('"Permit"' in response.text for response in responses)


def test_searches_and_their_page_tokens(app, uma):
    def search(body):
        return app.http.post("/access/v1/search/subject", content=body, headers=KEY | JSON)

    body = question("user:any", "view", "public:news", {"a": [1]}) | {"page": {"limit": 1}}
    token = search(json.dumps(body)).json()["page"]["next_token"]
    assert statuses(map(search, bodies(body, 100))) == {200, 400}
    forged = [json.dumps(body | {"page": {"token": text}}) for text in damaged([token], 100)]
    assert statuses(map(search, forged)) == {400}


def test_authorization_headers(app, uma):
    def meaning(header):
        """Letter case, spaces and the spare bits of base64's last character carry none."""
        return "".join(header.split()).lower().rstrip("=")[:-1]

    password, client = (
        basic(*pair)["Authorization"] for pair in [("bob", "bob-password"), ("rs", "rs-secret")]
    )
    token = app.http.get("/identity/", headers={"Authorization": password}).headers["Authorization"]
    for good, method, path, body in [
        (password, "GET", "/identity/", {}),
        (token, "GET", "/identity/", {}),
        (client, "POST", f"{uma.endpoints}/token", {"data": {"grant_type": "client_credentials"}}),
        (f"Bearer {uma.token(None, 'rs')}", "GET", "/authz/protection/resource_set", {}),
        ("Bearer test-key", "POST", "/access/v1/evaluation", {"json": question("user:a", "b", "c:d")}),
    ]:
        headers = [text for text in damaged([good], 100, HEADER_JUNK) if meaning(text) != meaning(good)]
        assert sent_with(good, method, path, **body).status_code == 200
        for text in headers:
            assert sent_with(text, method, path, **body).status_code in (400, 401, 403, 429), text


def test_forms_and_query_strings(app, uma):
    refresh = {"grant_type": "refresh_token", "refresh_token": "a.b.c", "scope": "openid"}
    code = {
        "grant_type": "authorization_code",
        "code": "c",
        "redirect_uri": CALLBACK,
        "code_verifier": "v" * 43,
    }
    login = {"grant_type": "password", "username": "nobody", "password": "wrong"}
    forms = damaged([urlencode(form | {"client_id": "spa"}) for form in (refresh, code, login)], 200)
    posted = [app.http.post(f"{uma.endpoints}/token", content=form, headers=FORM) for form in forms]
    assert statuses(posted) <= {400, 401, 429}

    asked = {"client_id": "page", "response_type": "code", "redirect_uri": CALLBACK, "max_age": 5}
    asked |= {"scope": "openid", "state": "s", "code_challenge": "c" * 43, "code_challenge_method": "S256"}
    queries = damaged([urlencode(asked)], 200, [junk for junk in HEADER_JUNK if junk != "\t"])
    pages = [app.http.get(f"{uma.endpoints}/auth?{query}") for query in queries]
    assert statuses(pages) == {200, 302, 400}
    assert all(page.headers["Location"].startswith(CALLBACK) for page in pages if page.status_code == 302)


def test_uma_permissions_uris_claim_tokens_and_tickets(uma):
    """Bob may view the news and nothing else."""
    claims = {"permission": "till#pay", "claim_token_format": UNSIGNED}
    forms = [
        *(
            {"permission": text}
            for text in damaged(["Vault", "a#view,edit", "till#pay,c#edit", "#purge"], 150)
        ),
        *(
            {
                "permission": text,
                "permission_resource_format": "uri",
                "permission_resource_matching_uri": "true",
            }
            for text in damaged(["/vault#view", "https://a.example/x/../vault;a?b"], 100)
        ),
        *(claims | {"claim_token": text} for text in damaged([unsigned(org=["acme"])["claim_token"]], 80)),
        *(claims | unsigned(**given) for given in misshapen({"org": ["acme"], "kc.x": {"a": 1}}, 30)),
        *({"ticket": text} for text in damaged([uma.ticket("vault")], 50)),
    ]
    responses = [uma.grant(response_mode="permissions", **form) for form in forms]
    assert {400, 403} <= statuses(responses)
    granted = [entry for response in responses if response.is_success for entry in response.json()]
    assert all((entry.get("rsid"), entry["scopes"]) == ("news", ["view"]) for entry in granted), granted


def test_the_protection_api(app, uma):
    resource = {"name": "N", "type": "t", "uris": ["/n/{id}"], "resource_scopes": ["a", {"name": "b"}]}
    resource |= {"owner": {"id": "u-1"}, "ownerManagedAccess": True, "attributes": {"k": ["v"]}}
    ticket = [{"resource_id": "a", "resource_scopes": ["view"], "claims": {"k": ["v"]}}]
    share = {"resource": "a", "scopeName": "view", "requesterName": "bob", "granted": True}
    voters = {"name": "P", "scopes": ["view"], "roles": ["staff"], "groups": ["/eng"], "users": ["bob"]}
    for path, user, document in [
        ("resource_set", None, resource),
        ("permission", None, ticket),
        ("permission/ticket", "alice", share),
        ("uma-policy/a", "alice", voters),
    ]:
        url, headers = f"/authz/protection/{path}", bearer(uma.token(user, "rs")) | JSON
        found = statuses(app.http.post(url, content=body, headers=headers) for body in bodies(document, 50))
        assert 400 in found
        assert found & {200, 201}
