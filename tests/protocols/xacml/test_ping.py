"""PingAuthorize's dialect, its mock tokens, and the examples of its documentation."""

import json
import re
import shutil
from datetime import UTC, datetime

import httpx
import pytest

from authzserver.wsgi import application
from tests.support.app import URL
from tests.support.bundles import CLIENT
from tests.support.needs import FIXTURES, shared
from tests.support.xacml import SUBJECT_ID, category, decisions, post, results

PDP = "/realms/peer-recognition/pdp"
HEADERS = {"Authorization": "Bearer peer-recognition-demo-key", "Content-Type": "application/xacml+json"}
MOCK = 'Bearer {"active":true,"scope":"urn:pingauthorize:pdp", "sub":"<valid-subject>"}'


@pytest.fixture
def examples():
    """The reference's first request and its response, then the peer recognition pair."""
    text = shared("reference/pingauthorize-xacml-pdp.txt").read_text()
    return [
        json.JSONDecoder().raw_decode(text, found.start())[0]
        for found in re.finditer(r"^\{$", text, re.MULTILINE)
    ]


def ping(service, domain="Sales", action="Retrieve", attributes=None):
    return {
        "MultiRequests": {"RequestReference": [{"ReferenceId": ["d", "a", "s", "c"]}]},
        "AccessSubject": [category({"domain": domain}, Id="d")],
        "Action": [category({"action": action}, Id="a")],
        "Resource": [category({"service": service}, Id="s")],
        "Category": [
            category({f"attribute:{name}": one for name, one in (attributes or {}).items()}, Id="c")
        ],
    }


def test_the_first_example(demo, examples):
    assert demo.http.post(PDP, json=examples[0], headers=HEADERS).json() == examples[1]


def test_the_peer_recognition_example(demo, examples):
    answer = demo.http.post(PDP, json=examples[2], headers=HEADERS).json()
    ours, theirs = (
        body["Response"][2]["AssociatedAdvice"][0]["AttributeAssignments"][-1]
        for body in (answer, examples[3])
    )
    assert abs(datetime.now(UTC) - datetime.fromisoformat(ours["Value"])).total_seconds() < 600
    theirs["Value"] = ours["Value"]
    assert answer == examples[3]


def test_other_points_give_other_answers(demo):
    def ask(service, action="Retrieve", user="self", **points):
        sent = {f"User input.{name}": one for name, one in (points | {"User Id": user}).items()}
        request = ping(f"Peer Recognition.{service}", "AnyCompany.Management", action, sent)
        (result,) = demo.http.post(PDP, json={"Request": request}, headers=HEADERS).json()["Response"]
        advised = [
            one["Value"] for advice in result["AssociatedAdvice"] for one in advice["AttributeAssignments"]
        ]
        return result["Decision"], advised[:6]

    assert ask("Points unspent", Food=1) == ("Permit", ["6"])
    assert ask("Points unspent", user="newcomer") == ("Permit", ["15"])
    assert ask("Products", Travel=20, Food=0, Entertainment=0) == ("Permit", ["true"] + ["false"] * 5)
    assert ask("Point allocation", "Update", Travel=4) == ("Permit", [])
    for refused in ({"Travel": 6}, {"Travel": 6, "Food": -1}, {"user": "stranger"}):
        assert ask("Point allocation", "Update", **refused) == ask("Products", **refused) == ("Deny", [])
    assert ask("Point allocation", "Update", Travel="many") == ("Indeterminate", [])


def test_the_stored_points_are_the_directorys(app, tmp_path):
    folder = shutil.copytree(FIXTURES / "peer-recognition", tmp_path / "copy")
    request = ping("Peer Recognition.Points unspent", "AnyCompany", attributes={"User input.User Id": "ann"})
    for properties, expected in (
        ("{}", "Deny"),
        ("{awarded: 9, spent: {Food: 2}}", '"7"'),
        ("{awarded: 9}", '"9"'),
    ):
        (folder / "ann.yaml").write_text(f"users: [{{username: ann, properties: {properties}}}]")
        app.apply(folder)
        assert expected in app.http.post(PDP, json={"Request": request}, headers=HEADERS).text


NAMED = """
xacml_subject: who
roles: {reader: {}}
users: [{username: "7", roles: [reader]}, {username: bob}, {username: eve, roles: [reader], banned: true}]
policies: [{id: p, rules: [{permit: Retrieve, roles: [reader]}]}]
"""


def test_a_realm_can_name_the_attribute_that_holds_its_users_id(app):
    app.apply(CLIENT + NAMED)

    def asking(who, subject_id=None):
        request = ping("Mobile", attributes={"who": who})
        if subject_id:
            request["AccessSubject"] = category({SUBJECT_ID: subject_id}, Id="d")
        return request

    for given, expected in [
        (["7"], "Permit"),
        ([7], "Permit"),
        ([["7"]], "Permit"),
        (["bob"], "NotApplicable"),
        ([[]], "NotApplicable"),
        (["eve"], "Deny"),
        (["7", "bob"], "NotApplicable"),
        (["eve", "7"], "Deny"),
    ]:
        assert decisions(app, **asking(*given)) == [expected], given
    assert post(app, **asking(["7", "eve"])).status_code == 400


DIALECTS = """
clients:
  - {id: auto, api_key: test-key, scopes: [pdp]}
  - {id: ping, api_key: ping-key, scopes: [pdp], xacml: ping}
  - {id: standard, api_key: standard-key, scopes: [pdp], xacml: standard}
policies:
  - id: all
    rules: [{permit: "*", obligations: [{id: o, attributes: {n: 0, b: false, list: [1, a]}}]}]
"""


def test_the_shape_of_a_request_or_a_clients_setting_chooses_the_dialect(app):
    app.apply(DIALECTS)
    shaped = ping("Mobile")
    others = [
        {name: given for name, given in shaped.items() if name != "MultiRequests"},
        shaped | {"Environment": category({"urn:example:a": 1})},
        shaped | {"AccessSubject": {"Id": "d"}, "Resource": {"Id": "s"}},
    ]
    for key, expected in (
        ("test-key", [True, False, False, False]),
        ("ping-key", [True] * 4),
        ("standard-key", [False] * 4),
    ):
        answers = [
            app.http.post("/pdp", json={"Request": one}, headers={"Authorization": key})
            for one in (shaped, *others)
        ]
        assert ['"AttributeAssignments"' in answer.text for answer in answers] == expected
    texts = [
        {"AttributeId": id, "Value": text} for id, text in (("n", "0"), ("b", "false"), ("list", '[1,"a"]'))
    ]
    assert results(app, **shaped) == [
        {
            "Decision": "Permit",
            "Obligations": [{"Id": "o", "AttributeAssignments": texts}],
            "AssociatedAdvice": [],
        }
    ]


def test_a_dotted_name_covers_what_is_beneath_it_by_whole_segments(app):
    rules = """[{permit: Retrieve, when: "subject.properties.domain.within('Sales')"}]"""
    app.apply(CLIENT + f"policies: [{{id: p, resource: Mobile.**, rules: {rules}}}]")
    for suffix, expected in (("", "Permit"), (".Asia Pacific.Japan", "Permit"), ("force", "NotApplicable")):
        assert (
            decisions(app, **ping(f"Mobile{suffix}"))
            == decisions(app, **ping("Mobile", f"Sales{suffix}"))
            == [expected]
        )
    assert decisions(app, **ping("Mobile", "Old.Sales")) == ["NotApplicable"]


def test_categories_without_a_category_id_merge(app):
    app.apply(CLIENT + "policies: [{id: p, rules: [{permit: Retrieve, when: context.a < context.b}]}]")
    request = ping("Mobile", attributes={"a": 1})
    (missing,) = results(app, **request)
    assert missing["Status"]["StatusDetail"][0]["AttributeId"] == "attribute:b"
    request["Category"].append(category({"attribute:b": 2}, Id="more"))
    request["MultiRequests"]["RequestReference"][0]["ReferenceId"].append("more")
    assert decisions(app, **request) == ["Permit"]


def status_with(http, token, path="/pdp", **headers):
    return http.post(path, json={"Request": {}}, headers={"Authorization": token} | headers).status_code


def test_the_flag_alone_turns_mock_tokens_on_and_warns(store):
    with store.serve(FIXTURES / "peer-recognition", AUTHZ_MOCK_TOKENS="on") as server:
        assert status_with(server.http, MOCK) == 401
        assert "mock-tokens" not in server.output
    with store.serve("--mock-tokens") as server:
        assert "warning: with --mock-tokens" in server.output
        assert status_with(server.http, MOCK) == status_with(server.http, HEADERS["Authorization"]) == 200
        assert status_with(server.http, MOCK, "/access/v1/evaluation") == 401
        assert status_with(server.http, MOCK, **{"X-Forwarded-For": "127.0.0.1"}) == 401


def test_a_mock_token_must_be_active_in_scope_and_direct(app, settings):
    settings.AUTHZ_MOCK_TOKENS = True
    app.apply("users: [{username: eve, banned: true}]\nclients: [{id: off, enabled: false}]")
    for changes, expected in [
        ({}, 200),
        ({"active": False}, 401),
        ({"active": "true"}, 401),
        ({"exp": 1}, 401),
        ({"sub": "a\0"}, 401),
        ({"client_id": "off"}, 401),
        ({"scope": "openid"}, 403),
        ({"sub": "eve"}, 403),
    ]:
        claims = {"active": True, "scope": "openid urn:pingauthorize:pdp", "sub": "ann"} | changes
        assert status_with(app.http, f"Bearer {json.dumps(claims)}") == expected, changes
    assert status_with(app.http, "Bearer {") == 401
    for name in ("Forwarded", "X-Forwarded-Host", "X-Real-IP", "Via", "Host"):
        assert status_with(app.http, MOCK, **{name: "example.com"}) == 401
    from_afar = httpx.WSGITransport(app=application, remote_addr="192.0.2.1")
    assert status_with(httpx.Client(transport=from_afar, base_url=URL), MOCK) == 401
