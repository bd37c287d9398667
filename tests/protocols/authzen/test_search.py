"""The search routes and the plan route, as a caller meets them."""

import json

import pytest

from tests.support.bundles import CLIENT, KEY, write_bundle
from tests.support.needs import FIXTURES, shared
from tests.support.searching import found, pages, query

CERTIFICATION = {"base": "/realms/certification", "headers": {"Authorization": "certification-demo-key"}}
INTEROP = """
policies:
  - id: records
    resource: record
    variables:
      manager: subject.properties.role == 'manager'
      colleague: resource.properties.department == subject.properties.department
    rules:
      - {permit: [view, edit, delete], when: resource.properties.owner == subject.id}
      - {permit: view, when: vars.manager || vars.colleague}
      - {permit: edit, when: vars.manager && vars.colleague}
"""
DOCS = """
users: [{username: ann}, {username: ben, banned: true}]
entities: [{type: doc, id: a}, {type: doc, id: b}, {type: doc, id: c}]
policies:
  - id: docs
    resource: "*"
    rules:
      - {permit: [read, write]}
      - {permit: "*", when: "action.name in ['stamp']"}
      - permit: sign
        obligations: [{id: tell, type: notification, attributes: {to: ann, body: {expr: resource.id}}}]
        advice: [{id: hurry}]
"""
XML = """\
<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="only-b" Version="1"
    RuleCombiningAlgId="urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-overrides">
  <Target/>
  <Rule RuleId="burn" Effect="Permit"><Target><AnyOf><AllOf>{}{}</AllOf></AnyOf></Target></Rule>
</Policy>
"""
MATCH = """
<Match MatchId="urn:oasis:names:tc:xacml:1.0:function:string-equal">
  <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">{1}</AttributeValue>
  <AttributeDesignator Category="urn:oasis:names:tc:xacml:3.0:attribute-category:{0}" MustBePresent="false"
    AttributeId="urn:oasis:names:tc:xacml:1.0:{0}:{0}-id" DataType="http://www.w3.org/2001/XMLSchema#string"/>
</Match>"""


@pytest.fixture
def docs(app):
    app.apply(CLIENT + DOCS)
    return app


def post(app, route, body, **options):
    return app.http.post(f"/access/v1/{route}", json=body, **{"headers": KEY} | options)


def first_token(app, body):
    return post(app, "search/resource", body).json()["page"]["next_token"]


def test_every_interop_search_gets_its_expected_results(store, tmp_path):
    def data(name):
        return json.loads(shared(f"conformance/authzen/search-{name}.json").read_text())

    directory = {
        "users": [{"username": user.pop("id"), "properties": user} for user in data("users")],
        "entities": [
            {"type": "record", "id": str(row.pop("id")), "properties": row} for row in data("records")
        ],
    }
    bundle = write_bundle(tmp_path / "interop", CLIENT + INTEROP, **{"directory.json": json.dumps(directory)})
    cases = [
        (sought, case) for sought in ("subject", "resource", "action") for case in data(sought)["evaluation"]
    ]
    assert len(cases) == 198
    with store.serve(bundle) as server:
        for sought, case in cases:
            (results,) = pages(server.http, case["request"], sought)
            assert sorted(results, key=str) == sorted(case["expected"]["results"], key=str), case


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (query("user", "read", "record:record-1"), ["alice", "bob"]),
        (query("user", "read", "record:record-1", limit=1), ["alice", "bob"]),
        (query("user:alice", "read", "record"), ["record-1", "record-2"]),
        (query("user:alice", None, "record:record-1"), ["read", "write"]),
        (query("user", "write", "record:record-2"), ["bob"]),
        (query("user:bob", "write", "record"), ["record-2"]),
        (query("user:bob", None, "record:record-2"), ["read", "write"]),
        (query("user:nobody", None, "record:record-1"), []),
        (query("user:nobody", "read", "record"), []),
        (query("spaceship", "read", "record:record-1"), []),
        (query("user:alice", "read", "spaceship"), []),
        (query("user", "read", "record:no-such"), []),
        (query("user:alice", None, "record:no-such"), []),
    ],
)
def test_certification_searches(demo, body, expected):
    assert found(demo.http, body, **CERTIFICATION) == expected


def test_properties_may_come_with_the_request_and_the_sought_id_is_ignored(demo):
    body = query("user:alice", "write", "record:record-1")
    assert found(demo.http, body, "subject", **CERTIFICATION) == ["alice"]
    body["resource"]["properties"] = {"status": "archived"}
    assert found(demo.http, body, "subject", **CERTIFICATION) == ["bob"]
    body["subject"]["properties"] = {"role": "admin"}
    assert found(demo.http, body, "resource", **CERTIFICATION) == ["record-1", "record-2"]


def test_discovery_lists_routes_that_answer(docs):
    listed = docs.http.get("/.well-known/authzen-configuration").json()
    for name in ("search_subject", "search_resource", "search_action", "plan"):
        url, body = listed[f"{name}_endpoint"], query("user:ann", "read", "doc:a")
        assert docs.http.post(url, json=body, headers=KEY).status_code == 200
        assert docs.http.post(url, json=body).status_code == 401


def test_a_token_continues_on_another_server_of_the_same_store(store):
    headers, url = {"Authorization": "drive-demo-key"}, "/access/v1/search/resource"
    body = query("user:ben", "view", "doc", limit=3)
    with store.serve(FIXTURES / "drive") as one, store.serve() as other:
        first = one.http.post(url, json=body, headers=headers).json()
        body["page"]["token"] = first["page"]["next_token"]
        second = other.http.post(url, json=body, headers=headers).json()
    assert [result["id"] for result in first["results"]] == ["handbook", "press-release", "roadmap"]
    assert [result["id"] for result in second["results"]] == ["redesign", "old-site"]
    assert second["page"] == {"next_token": "", "count": 2}


def test_a_token_belongs_to_its_query(docs):
    docs.apply(CLIENT + DOCS, realm="other")
    token = first_token(docs, query("user:ann", "read", "doc", {"a": 1, "b": 2}, limit=1))
    same = query("user:ann", "read", "doc:ignored", {"b": 2, "a": 1}, token=token)
    assert post(docs, "search/resource", same).json()["results"] == [{"type": "doc", "id": "b"}]
    forged = [token[:-2], "W" + token, "WzIsMV0:" + token.partition(":")[2], "é", ":", "x" * 5000]
    changes = [
        {"subject": {"type": "user", "id": "ben"}},
        {"action": {"name": "write"}},
        {"resource": {"type": "doc", "properties": {"a": 1}}},
        {"context": {}},
        {"page": {"token": token, "limit": 2}},
        *[{"page": {"token": text}} for text in forged],
    ]
    refusals = [post(docs, "search/resource", same | change) for change in changes]
    refusals.append(post(docs, "search/subject", same))
    refusals.append(docs.http.post("/realms/other/access/v1/search/resource", json=same, headers=KEY))
    for response in refusals:
        assert (response.status_code, "token" in response.json()) == (400, True), response.request.content


@pytest.mark.parametrize(
    ("route", "body", "named"),
    [
        ("search/resource", query("user:ann", "read", "doc", limit=-1), "page.limit"),
        ("search/resource", query("user:ann", "read", "doc", limit="2"), "page.limit"),
        ("search/resource", query("user:ann", "read", "doc", token=7), "page.token"),
        ("search/resource", query("user", "read", "doc"), "`id`"),
        ("search/resource", query("user:ann", None, "doc"), "`action`"),
        ("search/resource", query("user:ann", "read", "do\0c"), "NUL"),
        ("search/subject", query("user", "read", "doc"), "`id`"),
        ("search/action", query("user:ann", None, "doc"), "`id`"),
        ("plan", query("user", "read", "doc"), "`id`"),
    ],
)
def test_bad_input_gets_a_400_that_names_it(docs, route, body, named):
    response = post(docs, route, body)
    assert (response.status_code, named in response.json()) == (400, True)


def test_limits(docs):
    def sizes(limit):
        return [len(page) for page in pages(docs.http, query("user:ann", "read", "doc", limit=limit))]

    assert [sizes(limit) for limit in (0, 1, 2, 3, 10**30)] == [[0, 3], [1, 1, 1], [2, 1], [3], [3]]


def test_results_carry_their_obligations_unless_the_caller_cannot(docs):
    assert post(docs, "search/resource", query("user:ann", "sign", "doc")).json()["results"][1] == {
        "type": "doc",
        "id": "b",
        "obligations": [{"id": "tell", "type": "notification", "properties": {"to": "ann", "body": "b"}}],
        "advice": [{"id": "hurry", "type": "custom", "properties": {}}],
    }
    assert found(docs.http, query("user:ann", "sign", "doc", {"supported_obligations": ["custom"]})) == []


def test_an_action_search_tries_the_names_in_rules_and_conditions(docs):
    assert found(docs.http, query("user:ann", None, "doc:a", limit=1)) == ["read", "sign", "stamp", "write"]


def test_an_unknown_id_finds_nothing_unless_something_describes_it(app):
    app.apply(CLIENT + DOCS.replace("id: c}", 'id: c, relations: {viewer: ["user:guest"]}}'))
    stranger = query("user:nobody", "read", "doc")
    assert found(app.http, stranger) == found(app.http, query("user", "read", "doc:lost")) == []
    stranger["subject"]["properties"] = {"team": "web"}
    assert found(app.http, stranger) == found(app.http, query("user:guest", "read", "doc")) == ["a", "b", "c"]
    assert found(app.http, query("user", "read", "kept-elsewhere:1")) == ["ann"]


def test_a_subject_of_an_unknown_type_finds_nothing(app):
    app.apply(CLIENT + DOCS)
    ship = query("spaceship:ann", "read", "doc")
    assert found(app.http, ship) == found(app.http, query("spaceship:ann", None, "doc:a")) == []
    ship["subject"]["properties"] = {"crew": 3}
    assert found(app.http, ship) == ["a", "b", "c"]
    app.apply(CLIENT + DOCS + "      - {permit: dock, when: \"subject.type == 'spaceship'\"}\n")
    assert found(app.http, query("spaceship:ann", "dock", "doc")) == ["a", "b", "c"]


def test_a_realm_without_users_knows_no_subject_as_unknown(app):
    app.apply(CLIENT + DOCS[DOCS.index("entities:") :])
    for subject in ("user:nobody", "spaceship:1"):
        assert found(app.http, query(subject, "read", "doc")) == ["a", "b", "c"]


def test_a_banned_user_finds_nothing_and_is_never_found(docs):
    assert found(docs.http, query("user", "read", "doc:a")) == ["ann"]
    assert found(docs.http, query("user:ben", "read", "doc")) == []
    assert post(docs, "plan", query("user:ben", "read", "doc")).json()["filter"] == {"op": "false"}


@pytest.mark.parametrize("kind", ["PDP", "authzserver:system"])
def test_reserved_types_are_never_searched(app, kind):
    app.apply(
        CLIENT
        + "users: [{username: ann, roles: [system]}]\n"
        + "policies: [{id: p, resource: PDP, rules: [{permit: authorize}]}]"
    )
    for action in ("authorize", "system"):
        body = query("user:ann", action, "x:PDP") | {"resource": {"type": kind, "id": "PDP"}}
        assert [found(app.http, body, sought) for sought in ("subject", "resource", "action")] == [[], [], []]
        assert post(app, "plan", body).json()["filter"] == {"op": "false"}


def test_an_xml_policy_is_scanned_named_by_validate_and_makes_a_plan_inexact(app, store, tmp_path):
    xml = XML.format(MATCH.format("action", "burn"), MATCH.format("resource", "b"))
    bundle = write_bundle(tmp_path / "test", CLIENT + DOCS, **{"burn.xml": xml})
    app.apply(bundle)
    assert found(app.http, query("user:ann", "burn", "doc")) == ["b"]
    assert "burn" in found(app.http, query("user:ann", None, "doc:b"))
    assert "burn" not in found(app.http, query("user:ann", None, "doc:a"))
    plan = post(app, "plan", query("user:ann", "burn", "doc")).json()
    assert (plan["exact"], plan["filter"], "only-b" in plan["reasons"][0]) == (False, {"op": "true"}, True)
    assert "only-b" in store.run("validate", bundle).stderr
