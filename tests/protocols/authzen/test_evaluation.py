"""The rules of the AuthZEN transport, against a real server."""

import codecs
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.bundles import KEY, question, write_bundle
from tests.support.server import Store

BUNDLE = """
clients:
  - {id: pep, api_key: test-key, scopes: [pdp]}
  - {id: ping, api_key: ping-key, scopes: ["urn:pingauthorize:pdp"]}
  - {id: unscoped, api_key: unscoped-key}
  - {id: retired, api_key: retired-key, scopes: [pdp], enabled: false}
users: [{username: eve, banned: true}]
policies:
  - id: all
    rules:
      - {permit: [read, authorize, edit]}
      - {id: own, permit: own, when: "resource.properties.owner == 'admin'"}
      - {id: shout, permit: shout, when: "resource.properties.owner.upperAscii() == 'ADMIN'"}
      - {id: flag, permit: flag, when: resource.properties.flag}
      - {id: pairs, permit: pair, when: "context.n.all(a, context.n.all(b, a + b >= 0))"}
      - {id: large, deny: edit, when: resource.properties.size > 100}
      - id: pay
        permit: pay
        obligations:
          - {id: tell, type: notification, attributes: {to: sec, body: {expr: "subject.id + ' paid'"}}}
        advice: [{id: hint, attributes: {text: hello}}]
      - {id: pay-too, permit: pay, obligations: [{id: tell, attributes: {n: 1}}]}
      - id: weak
        deny: wire
        obligations: [{id: stronger, type: step-up, attributes: {acr_value: mfa}}]
"""
GUARDED = """
clients:
  - {id: pep, api_key: test-key, scopes: [pdp]}
  - {id: trusted, api_key: trusted-key}
policies:
  - id: gate
    resource: PDP
    rules: [{permit: authorize, when: "subject.type == 'client' && subject.id == 'trusted'"}]
"""
ONE, MANY = "/access/v1/evaluation", "/access/v1/evaluations"
READ = question("user:ann", "read", "doc:1")
JSON = KEY | {"Content-Type": "application/json"}
PERMIT, DENY, INVALID = {"action": {"name": "read"}}, {"action": {"name": "burn"}}, {"action": {"name": 5}}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("authzen")
    bundles = write_bundle(folder / "main", BUNDLE), write_bundle(folder / "guarded", GUARDED)
    with Store(folder).serve(*bundles) as running:
        yield running


def post(server, body, path=ONE, headers=JSON):
    return server.http.post(
        path, content=body if isinstance(body, bytes) else json.dumps(body), headers=headers
    )


def ask(server, *arguments, **properties):
    response = post(server, question("user:ann", *arguments, **properties))
    assert response.status_code == 200
    return response.json()


@pytest.mark.parametrize("prefix", ["", "/realms/main", "/auth/realms/main"])
@pytest.mark.parametrize("slash", ["", "/"])
def test_every_spelling_of_the_route_answers(server, prefix, slash):
    assert post(server, READ, prefix + ONE + slash).json() == {"decision": True}
    assert post(server, READ | DENY, prefix + ONE + slash).json() == {"decision": False}


def test_other_realms_routes_and_methods_are_errors(server):
    assert post(server, READ, "/realms/nowhere" + ONE).status_code == 404
    assert post(server, READ, "/realms/%00%ff" + ONE).status_code == 404
    assert post(server, READ, "/access/v2/evaluation").status_code == 404
    refused = server.http.get(ONE, headers=KEY)
    assert (refused.status_code, refused.headers["Allow"]) == (405, "POST")


@pytest.mark.parametrize(
    ("realm", "authorization", "status"),
    [
        ("main", "test-key", 200),
        ("main", "bearer test-key", 200),
        ("main", "Bearer ping-key", 200),
        ("main", None, 401),
        ("main", "Bearer", 401),
        ("main", "Bearer wrong", 401),
        ("main", "retired-key", 401),
        ("main", "trusted-key", 401),
        ("main", "unscoped-key", 403),
        ("guarded", "trusted-key", 200),
        ("guarded", "test-key", 403),
    ],
)
def test_the_caller_authenticates_and_passes_the_pdp_decision(server, realm, authorization, status):
    headers = {"Content-Type": "application/json"} | (
        {"Authorization": authorization} if authorization else {}
    )
    response = post(server, READ, f"/realms/{realm}{ONE}", headers)
    assert response.status_code == status
    assert ("WWW-Authenticate" in response.headers) is (status == 401)


@pytest.mark.parametrize("path", [ONE, MANY])
@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (b"{", "truncated"),
        (b"[]", "object"),
        (b'{"subject": {"type": "\xff"}}', "UTF-8"),
        (json.dumps(READ | {"context": {"a": float("nan")}}).encode(), "malformed"),
        (READ | {"context": {"a": "\ud800"}}, "surrogate"),
        ({"action": READ["action"], "resource": READ["resource"]}, "`subject`"),
        (READ | {"subject": {"id": "ann"}}, "`type` - at `$.subject`"),
        (READ | {"subject": "ann"}, "$.subject"),
        (READ | {"subject": {"type": "user", "id": ""}}, "$.subject.id"),
        (READ | {"resource": {"type": "doc", "id": 1}}, "$.resource.id"),
        (READ | {"action": {}}, "`name` - at `$.action`"),
        (READ | {"action": {"name": "read", "properties": []}}, "$.action.properties"),
        (READ | {"context": "x"}, "$.context"),
        (
            question("user:ann", "own", "doc:1", owner="admin\0x"),
            "NUL character - at `$.resource.properties.owner`",
        ),
        (READ | {"context": {"admin\0x": 1}}, "NUL character - at `$.context`"),
        (b'{"x":' + b"[" * 100_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_a_400_that_names_the_cause(server, path, body, words):
    response = post(server, body, path, JSON | {"X-Request-ID": "r-1"})
    assert (response.status_code, response.headers["X-Request-ID"]) == (400, "r-1")
    assert words in response.json()


@pytest.mark.parametrize(
    ("content_type", "status"), [("Application/JSON; charset=utf-8", 200), ("text/plain", 400), (None, 400)]
)
def test_the_content_type_must_be_json(server, content_type, status):
    assert (
        post(server, READ, ONE, KEY | ({"Content-Type": content_type} if content_type else {})).status_code
        == status
    )


def test_a_bom_unknown_members_and_an_escaped_backslash_are_fine(server):
    body = READ | {"extra": 1, "subject": READ["subject"] | {"roles": 1, "x": "\\u0000😀"}, "aliases": 5}
    response = post(server, codecs.BOM_UTF8 + json.dumps(body).encode(), ONE, JSON | {"X-Request-ID": "r-2"})
    assert (response.json(), response.headers["X-Request-ID"]) == ({"decision": True}, "r-2")


@pytest.mark.parametrize("member", ["subject", "action", "resource", "context"])
def test_a_default_counts_once_for_each_item_that_uses_it(server, member):
    small = READ.get(member, {})
    body = READ | {member: small | {"properties": {"text": "x" * 100_000}}}
    refused = post(server, body | {"evaluations": [{}] * 1000}, MANY)
    assert refused.status_code == 400
    assert "expands to more than" in refused.json()
    assert post(server, body | {"evaluations": [{}, {member: small}] * 500}, MANY).status_code == 200


def test_the_limits_hold_exactly(server):
    def nested(depth):
        return READ | {"context": {"a": json.loads("[" * (depth - 2) + "]" * (depth - 2)), "b": '"[' * 99}}

    assert [post(server, nested(depth)).status_code for depth in (64, 65)] == [200, 400]
    assert [post(server, READ | {"evaluations": [{}] * n}, MANY).status_code for n in (10_000, 10_001)] == [
        200,
        400,
    ]
    padded = json.dumps(READ).encode().ljust(4 * 2**20)
    assert [post(server, body).status_code for body in (padded, padded + b" ")] == [200, 413]
    chunked = [server.http.post(ONE, content=iter([padded, more]), headers=JSON) for more in (b"", b" ")]
    assert [response.status_code for response in chunked] == [200, 413]


@pytest.mark.parametrize("action", ["own", "shout"])
def test_a_missing_or_odd_value_never_permits_and_an_unread_one_changes_nothing(server, action):
    assert ask(server, action, "doc:1", owner="admin", big=10**30, deep=[{"n": -(10**30)}]) == {
        "decision": True
    }
    assert ask(server, action, "doc:1", owner=10**30)["decision"] is False
    error = {
        "status": 400,
        "message": f"Could not decide: all/{action}: resource.properties.owner is missing.",
    }
    assert ask(server, action, "doc:1") == {"decision": False, "context": {"error": error}}


def test_only_the_boolean_true_matches(server):
    assert ask(server, "flag", "doc:1", flag=True) == {"decision": True}
    for value in ("true", 1, [True], None):
        assert ask(server, "flag", "doc:1", flag=value)["decision"] is False


def test_a_deny_rule_that_cannot_be_evaluated_blocks(server):
    assert ask(server, "edit", "doc:1", size=1) == {"decision": True}
    for size in (101, "1", 10**30, None):
        assert ask(server, "edit", "doc:1", size=size)["decision"] is False


def test_a_loop_past_the_budget_is_a_denial(server):
    assert ask(server, "pair", "doc:1", {"n": [1, 2]}) == {"decision": True}
    assert "budget" in ask(server, "pair", "doc:1", {"n": list(range(500))})["context"]["error"]["message"]


def test_a_banned_user_is_denied_with_the_reason(server):
    answer = post(server, question("user:eve", "read", "doc:1")).json()
    assert answer == {"decision": False, "context": {"reason": "The subject is banned."}}


def test_obligations_come_with_permits_and_denials_under_unique_ids(server):
    assert ask(server, "pay", "doc:1") == {
        "decision": True,
        "context": {
            "obligations": [
                {"id": "tell", "type": "notification", "properties": {"to": "sec", "body": "ann paid"}},
                {"id": "tell-2", "type": "custom", "properties": {"n": 1}},
            ],
            "advice": [{"id": "hint", "type": "custom", "properties": {"text": "hello"}}],
        },
    }
    denial = ask(server, "wire", "doc:1")
    assert (denial["decision"], denial["context"]["obligations"][0]["type"]) == (False, "step-up")


def test_a_permit_whose_obligation_the_caller_cannot_carry_out_is_a_denial(server):
    assert (
        ask(server, "pay", "doc:1", {"supported_obligations": ["notification", "custom"]})["decision"] is True
    )
    for supported in (["notification"], [], "notification custom"):
        answer = ask(server, "pay", "doc:1", {"supported_obligations": supported})
        assert answer["decision"] is False
        assert "cannot carry out: tell" in answer["context"]["reason"]


@pytest.mark.parametrize(
    ("semantic", "items", "expected"),
    [
        ("execute_all", [DENY, {}, INVALID, 5, PERMIT], [False, True, False, False, True]),
        ("deny_on_first_deny", [PERMIT, DENY, PERMIT], [True, False]),
        ("deny_on_first_deny", [PERMIT, INVALID, PERMIT], [True, False]),
        ("deny_on_first_deny", [PERMIT, PERMIT], [True, True]),
        ("permit_on_first_permit", [DENY, INVALID, PERMIT, DENY], [False, False, True]),
        ("permit_on_first_permit", [DENY, DENY], [False, False]),
    ],
)
def test_batch_semantics(server, semantic, items, expected):
    answer = post(
        server, READ | {"evaluations": items, "options": {"evaluations_semantic": semantic}}, MANY
    ).json()
    assert list(answer) == ["evaluations"]
    assert [one["decision"] for one in answer["evaluations"]] == expected


def test_an_items_member_replaces_the_default_whole(server):
    body = question("user:ann", "own", "doc:1", owner="admin") | {
        "evaluations": [{}, {"resource": READ["resource"]}]
    }
    assert [one["decision"] for one in post(server, body, MANY).json()["evaluations"]] == [True, False]


def test_an_incomplete_default_spoils_only_the_items_that_use_it(server):
    body = READ | {"resource": {}, "evaluations": [{"resource": READ["resource"]}, {}]}
    error = {"status": 400, "message": "Object missing required field `type` - at `$.resource`"}
    assert post(server, body, MANY).json()["evaluations"] == [
        {"decision": True},
        {"decision": False, "context": {"error": error}},
    ]


@pytest.mark.parametrize("more", [{}, {"evaluations": []}])
def test_a_batch_without_items_is_a_single_evaluation(server, more):
    assert post(server, READ | more, MANY).json() == {"decision": True}


@pytest.mark.parametrize(
    "more", [{"evaluations": {}}, {"evaluations": [{}], "options": {"evaluations_semantic": "x"}}]
)
def test_a_batch_with_bad_options_or_items_is_refused(server, more):
    assert post(server, READ | more, MANY).status_code == 400


@pytest.mark.parametrize(
    ("path", "base"),
    [
        ("/.well-known/authzen-configuration", ""),
        ("/.well-known/authzen-configuration/realms/main", "/realms/main"),
        ("/auth/realms/main/.well-known/authzen-configuration/", "/auth/realms/main"),
    ],
)
def test_discovery_names_working_endpoints_whatever_the_host_header(server, path, base):
    document = server.http.get(path, headers={"Host": "example.com"}).json()
    assert document["policy_decision_point"] == server.url + base
    assert "step-up" in document["supported_obligations"]
    for name in ("access_evaluation_endpoint", "access_evaluations_endpoint"):
        assert post(server, READ, document[name]).json() == {"decision": True}


def test_health(server):
    assert [server.http.get(path).json()["status"] for path in ("/healthz", "/readyz")] == ["ok", "ok"]


@settings(max_examples=200)
@given(
    st.sampled_from([ONE, MANY]),
    st.integers(0, 200),
    st.integers(0, 8),
    st.binary(max_size=4) | st.sampled_from([b'"', b"\\", b"[", b"null", b"1e999"]),
)
def test_a_damaged_denial_never_becomes_a_permit_or_a_500(server, path, at, length, junk):
    body = json.dumps(question("user:ann", "own", "doc:1", owner="guest") | {"evaluations": [{}]}).encode()
    response = post(server, body[:at] + junk + body[at + length :], path)
    assert response.status_code in (200, 400)
    assert b'"decision":true' not in response.content
