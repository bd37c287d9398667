"""/pdp: the JSON, Multiple Decision and REST profiles."""

import json
from xml.etree import ElementTree

import pytest
from django.core.exceptions import ValidationError
from hypothesis import given
from hypothesis import strategies as st

from authzserver.directory import store
from authzserver.directory.models import Role
from authzserver.errors import BadRequest
from authzserver.realms.export import export_realm
from policies import load_bundle
from policies.xacml.identifiers import ACTION, ENVIRONMENT, RESOURCE, ROLE, SUBJECT, XACML
from protocols.xacml.requests import Batch, core_requests
from tests.support.bundles import CLIENT, KEY, write_bundle
from tests.support.xacml import (
    ACTION_ID,
    RESOURCE_ID,
    SUBJECT_ID,
    TYPES,
    category,
    decisions,
    designator,
    notice,
    policy,
    post,
    results,
    rule,
    status,
    target,
    value,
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
XACML_JSON = "application/xacml+json"


def asking(subject="ann", action="read", resource="1", kind="doc", **environment):
    return {
        "AccessSubject": category({SUBJECT_ID: subject}),
        "Action": category({ACTION_ID: action}),
        "Resource": category({"resource-type": kind, RESOURCE_ID: resource}),
        "Environment": category(environment),
    }


def references(*each):
    return {"RequestReference": [{"ReferenceId": ids.split()} for ids in each]}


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


def test_each_decision_is_a_200_and_is_logged(realm):
    asked = [asking(), asking(action="shred"), asking("nobody"), {}]
    expected = ["Permit", "Deny", "NotApplicable", "NotApplicable"]
    assert [results(realm, **one) for one in asked] == [[{"Decision": one}] for one in expected]
    assert [(record.protocol, record.result) for record in realm.log()] == [
        ("xacml", one) for one in expected
    ]


def test_the_caller_is_authorized_before_the_body_is_read(realm):
    for headers, code in (
        ({}, 401),
        ({"Authorization": "wrong"}, 401),
        ({"Authorization": "other-key"}, 403),
    ):
        answer = realm.http.post("/pdp", content="{", headers=headers)
        assert (answer.status_code, answer.json()["Response"][0]["Decision"]) == (code, "Indeterminate")
        assert ("WWW-Authenticate" in answer.headers) == (code == 401)


def test_both_versions_of_the_profile_and_every_way_to_name_a_category(realm):
    for subject, expected in (("ann", "Permit"), ("nobody", "NotApplicable")):
        objects = asking(subject)
        ids = dict(zip(objects, (SUBJECT, ACTION, RESOURCE, ENVIRONMENT), strict=True))
        for request in [
            {name: [one] for name, one in objects.items()},
            {name: one | {"CategoryId": ids[name]} for name, one in objects.items()},
            {"Category": [one | {"CategoryId": name} for name, one in objects.items()]},
            {"Category": [one | {"CategoryId": ids[name]} for name, one in objects.items()]},
            objects
            | {"Action": {"Attribute": objects["Action"]["Attribute"][0]}, "Codebase": {"Content": "<a/>"}},
            objects | {"Category": {"CategoryId": "urn:mine", "Attribute": []}, "XPathVersion": "1"},
        ]:
            assert decisions(realm, **request) == [expected], request


def test_attributes_map_to_the_core():
    request = {
        "AccessSubject": category({SUBJECT_ID: 17, ROLE: "a", "roles": ["b"], "domain": "Sales"}),
        "Action": category({"action": "read", "soft": {"Value": "true", "DataType": "boolean"}}),
        "Resource": category(
            {"service": "doc", RESOURCE_ID: {"Value": " urn:a ", "DataType": "anyURI"}, "tags": ["x"]}
        ),
        "Environment": category({"n": {"Value": "45", "DataType": "integer"}, "both": 1}),
        "Category": [category({"attribute:A b": 1.5}), category({"both": [2]}, CategoryId="mine")],
    }
    (core,) = core_requests(json.dumps({"Request": request}).encode(), "person")
    assert (core.subject.type, core.subject.id) == ("person", "17")
    assert core.subject.properties == {"roles": ["a", "b"], "domain": "Sales"}
    assert (core.action.name, core.action.properties) == ("read", {"soft": True})
    assert (core.resource.type, core.resource.id, core.resource.properties) == (
        "doc",
        "urn:a",
        {"tags": ["x"]},
    )
    assert core.context == {"n": 45, "both": [1, 2], "A b": 1.5}
    with pytest.raises(BadRequest, match="No category has the Id x"):
        core_requests(json.dumps({"Request": {"MultiRequests": references("x")}}).encode(), "user")


def test_types_are_declared_or_inferred(with_xml):
    kinds = ["string", "boolean", "integer", "double", "date"]
    app = with_xml(*[rule("Permit", notice(kind, designator("x", kind, "mine")), id=kind) for kind in kinds])
    for sent, kind, values in [
        ("2020-01-02", "string", ["2020-01-02"]),
        (True, "boolean", [True]),
        ([1, 2, 2], "integer", [1, 2, 2]),
        (1.0, "double", [1.0]),
        ([1, 2.5], "double", [1.0, 2.5]),
        ([1, "a", True], "string", ["1", "a", "true"]),
        ({"Value": "2020-01-02", "DataType": "date"}, "date", ["2020-01-02"]),
        ({"Value": ["-INF", 4], "DataType": TYPES["double"]}, "double", ["-INF", 4.0]),
        ([], None, None),
        ({"Value": {"XPath": "//a"}, "DataType": "xpathExpression"}, None, None),
    ]:
        (result,) = results(
            app, Category=[category({"x": sent}, CategoryId="mine")], Environment=category({"x": "z"})
        )
        seen = {
            one["Id"]: one["AttributeAssignment"]
            for one in result["Obligations"]
            if "AttributeAssignment" in one
        }
        assert seen == (
            {kind: [{"AttributeId": "v", "Value": one, "DataType": TYPES[kind]} for one in values]}
            if kind
            else {}
        )


def test_a_string_is_not_an_any_uri_and_the_answer_says_so(with_xml):
    app = with_xml(
        rule(
            "Permit",
            target(value("urn:a", "anyURI"), designator("u", "anyURI", required=True), "anyURI-equal"),
        )
    )
    assert decisions(app, Environment=category({"u": {"Value": "urn:a", "DataType": "anyURI"}})) == ["Permit"]
    (result,) = results(app, Environment=category({"u": "urn:a"}))
    assert status(result) == "missing-attribute"
    assert "it was sent as string, and the policy reads anyURI" in result["Status"]["StatusMessage"]
    assert result["Status"]["StatusDetail"] == [
        {"AttributeId": "u", "Category": ENVIRONMENT, "DataType": TYPES["anyURI"]}
    ]


def test_a_condition_names_the_attribute_that_it_missed(realm):
    for request, id, where in [
        (asking(action="print"), "printer", ENVIRONMENT),
        (asking("bob", "print", printer="p"), "team", SUBJECT),
        (asking(resource=[]), RESOURCE_ID, RESOURCE),
    ]:
        (result,) = results(realm, **request)
        assert (result["Decision"], status(result)) == ("Indeterminate", "missing-attribute")
        assert result["Status"]["StatusDetail"] == [{"AttributeId": id, "Category": where}]


def test_obligations_and_advice_of_yaml_rules(realm):
    pairs = [("copies", 2), ("to", "a"), ("to", "b"), ("by", "ann"), ("more", '{"a":1}')]
    assert results(realm, **asking(action="print", printer="p")) == [
        {
            "Decision": "Permit",
            "Obligations": [
                {"Id": "log", "AttributeAssignment": [{"AttributeId": id, "Value": one} for id, one in pairs]}
            ],
            "AssociatedAdvice": [{"Id": "duplex"}],
        }
    ]


def test_another_rules_permit_does_not_hide_an_obligation_that_failed(realm):
    assert results(realm, **asking(action="mail", boss="b"))[0]["Obligations"][0]["Id"] == "copy"
    assert decisions(realm, **asking(action="mail")) == ["Indeterminate"]


def several():
    return {
        "AccessSubject": [
            category({SUBJECT_ID: {"Value": id, "IncludeInResult": True}}, Id=id) for id in ("ann", "x")
        ],
        "Action": [category({ACTION_ID: "read"}, Id="read")],
        "Resource": [
            category({"resource-type": "doc", RESOURCE_ID: id}, Id=id) for id in ("1", "secret", "2")
        ],
    }


def test_repeated_categories_multiply(realm):
    answers = results(realm, **several())
    assert [one["Decision"][0] for one in answers] == list("PDPNDN")
    echo = {"AttributeId": SUBJECT_ID, "Value": "x", "DataType": TYPES["string"], "IncludeInResult": True}
    assert answers[3]["Category"] == [{"CategoryId": SUBJECT, "Id": "x", "Attribute": [echo]}]


def test_references_keep_their_order_and_an_unknown_one_spoils_only_itself(realm):
    asked = references("secret read ann", "ann read nothing", "ann read 1 1", "ann x read 2")
    answers = results(realm, **several(), MultiRequests=asked, ReturnPolicyIdList=True)
    assert [one["Decision"][0] for one in answers] == list("DIPPN")
    assert status(answers[1]) == "syntax-error"
    assert "RequestReference[1]" in answers[1]["Status"]["StatusMessage"]
    docs = {"PolicyIdReference": [{"Id": "docs"}]}
    assert [one["PolicyIdentifierList"] for one in answers] == [docs, {}, docs, docs, {}]


def test_combined_decisions(realm):
    for asked, expected in [
        (["ann read 1", "ann read 2"], ("Permit", "ok")),
        (["ann read secret", "x read secret"], ("Deny", "ok")),
        (["ann read 1", "x read 1"], ("Indeterminate", "processing-error")),
        (["ann read 1", "nothing"], ("Indeterminate", "processing-error")),
        (["nothing"], ("Indeterminate", "processing-error")),
    ]:
        (result,) = results(realm, **several(), MultiRequests=references(*asked), CombinedDecision=True)
        assert (result["Decision"], status(result), "Category" in result) == (*expected, False)
    assert decisions(realm, **asking(action="print", printer="p"), CombinedDecision=True) == ["Indeterminate"]


def test_a_scope_beyond_the_resource_is_not_answered_for_the_resource_alone(realm):
    for scope, expected in (("Immediate", "Permit"), ("Descendants", "Indeterminate")):
        request = asking()
        request["Resource"]["Attribute"].append({"AttributeId": f"{XACML}2.0:resource:scope", "Value": scope})
        assert decisions(realm, **request) == [expected]


@pytest.mark.parametrize("xml_permits", [False, True])
def test_no_name_hides_another_from_a_deny_rule_or_a_ban(with_xml, xml_permits):
    app = with_xml(rule("Permit", when=value(int(xml_permits), "boolean")))
    assert decisions(app, **asking(["ann", "bob"], ["read", "copy"], ["1", "2"], ["doc", "doc"])) == [
        "Permit"
    ]
    for order in (1, -1):
        for names in (
            {"subject": ["ann", "zoé"]},
            {"subject": ["ann", "zoe\u0301"]},
            {"subject": ["ann", 17]},
            {"action": ["read", "shred"]},
            {"resource": ["1", "secret"]},
            {"kind": ["doc", "note"]},
        ):
            assert decisions(app, **asking(**{key: both[::order] for key, both in names.items()})) == ["Deny"]
    for member, attribute in (("Resource", {"service": "note"}), ("Action", {ACTION_ID: "shred"})):
        request = asking()
        request[member]["Attribute"] += category(attribute)["Attribute"]
        assert decisions(app, **request) == ["Deny"]
    assert decisions(app, **asking({"Value": "eve@EXAMPLE.com", "DataType": "rfc822Name"})) == ["Deny"]
    (result,) = results(app, **asking(), IntermediarySubject=category({SUBJECT_ID: "zoé"}))
    assert (result["Decision"], result["Status"]["StatusMessage"]) == ("Deny", "The subject is banned.")


def test_every_name_must_be_permitted_and_keeps_its_obligations(realm):
    assert decisions(realm, **asking(action=["read", "sign"])) == ["NotApplicable"]
    (result,) = results(realm, **asking(action=["read", "print"], resource=["1", "2"], printer="p"))
    assert [obligation["Id"] for obligation in result["Obligations"]] == ["log"]


def test_xml_policies_see_the_directory_and_no_claimed_system_role(with_xml):
    reads = {"roles": designator(ROLE, category=SUBJECT), "team": designator("team", category=SUBJECT)}
    app = with_xml(*[rule("Permit", notice(id, attribute), id=id) for id, attribute in reads.items()])

    def seen(attributes):
        (result,) = results(app, AccessSubject=category({SUBJECT_ID: "ann"} | attributes))
        return [
            [one["Value"] for one in found.get("AttributeAssignment", [])] for found in result["Obligations"]
        ]

    assert seen({}) == [["viewer"], ["web"]]
    assert seen({ROLE: ["guest", "system", "system:identity", "root"], "team": "ops"}) == [
        ["guest", "root", "viewer"],
        ["ops"],
    ]
    assert seen({"team": 5}) == [["viewer"], []]


def test_padding_does_not_make_a_claimed_role_a_system_role(with_xml):
    app = with_xml(
        rule("Permit", target(value("system", "anyURI"), designator(ROLE, "anyURI", SUBJECT), "anyURI-equal"))
    )
    for claimed in (" system", {"Value": " system", "DataType": "anyURI"}):
        assert decisions(app, AccessSubject=category({ROLE: claimed})) == ["NotApplicable"]


def test_no_xml_policy_or_claimed_role_reaches_a_reserved_type(with_xml):
    app = with_xml(rule("Permit"))
    assert decisions(app, **asking(kind="anything")) == ["Permit"]
    assert (
        app.http.post("/pdp", json={"Request": {}}, headers={"Authorization": "other-key"}).status_code == 403
    )
    for kind in ("PDP", "authzserver:system", "authzserver:other", ["doc", "authzserver:system"]):
        request = asking(action="system", kind=kind) | {"AccessSubject": category({ROLE: ["system", "root"]})}
        assert decisions(app, **request) != ["Permit"]


def test_an_xml_policy_answers_authzen_and_keeps_its_role(with_xml):
    app = with_xml(
        rule(
            "Permit",
            target(value("root"), designator(ROLE, category=SUBJECT)),
            notice("o", value(2, "integer")),
        )
    )
    answer = app.ask("user:ann", "sign", "form:1", subject_properties={"roles": ["root"]})
    assert answer == {
        "decision": True,
        "context": {"obligations": [{"id": "o", "type": "custom", "properties": {"v": 2}}]},
    }
    assert not app.permits("user:ann", "sign", "form:1")
    with pytest.raises(ValidationError, match="the policy p names it"), app.changing() as changes:
        store.delete(changes, Role.objects.get(name="root"))


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1", "utf-8-sig"])
def test_a_policy_in_any_encoding_survives_an_export(app, tmp_path, encoding):
    text = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\n'
    text += policy(rule("Permit", target(value("café"), designator("place"))))
    folder = write_bundle(tmp_path / "test", CLIENT)
    (folder / "P.XML").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    app.apply(folder)
    assert [app.permits("user:a", "b", "c:d", {"place": place}) for place in ("café", "cafe")] == [
        True,
        False,
    ]
    export_realm("test", tmp_path / "exported")
    assert load_bundle(tmp_path / "exported").document == load_bundle(folder).document


def one_attribute(**members):
    return json.dumps({"Request": {"Action": [{"Attribute": [{"AttributeId": "a", "Value": 1}, members]}]}})


def test_malformed_requests_get_a_400_that_names_the_place(realm):
    second = "$.Request.Action[0].Attribute[1]"
    for body, words in [
        ("", "empty"),
        ('{"Request": {]', "byte 13"),
        ("[]", "Expected `object`"),
        ('{"request": {}}', "unknown field `request`"),
        ('{"Request": {"Action": {"Attributes": []}}}', "`Attributes` - at `$.Request.Action`"),
        ('{"Request": {"Action": {"CategoryId": "Resource"}}}', "$.Request.Action[0]"),
        (
            '{"Request": {"Category": [{"Attribute": {"AttributeId": "a", "Value": 1}}]}}',
            "`CategoryId` - at `$.Request.Category[0]`",
        ),
        (
            '{"Request": {"MultiRequests": {"RequestReference": []}}}',
            "$.Request.MultiRequests.RequestReference",
        ),
        (
            json.dumps({"Request": {"Action": [{"Id": "a"}] * 2, "MultiRequests": references("a")}}),
            "Two categories",
        ),
        (one_attribute(Value=1), second),
        (one_attribute(AttributeId="b"), second),
        (one_attribute(AttributeId="b", Value=None), second),
        (one_attribute(AttributeId="b", Value=[[1]]), second),
        (one_attribute(AttributeId="b", Value={"a": 1}), second),
        (one_attribute(AttributeId="b", Value="a\0b"), second),
        (one_attribute(AttributeId="b", Value="a", DataType='col"our'), second),
        (one_attribute(AttributeId="b", Value=1, DataType="string"), second),
        (one_attribute(AttributeId="b", Value=True, DataType="integer"), second),
        (one_attribute(AttributeId="b", Value="2020-13-01", DataType="date"), second),
        (one_attribute(AttributeId="b", Value=[0.5, 10**400]), second),
        (one_attribute(AttributeId="b", Value=float("nan")), "byte"),
        (one_attribute(AttributeId="b", Value="\ud800"), second),
        (b'{"Request": {"Action": {"Id": "\xff"}}}', "UTF-8"),
        ("[" * 100, "nested"),
    ]:
        answer = realm.http.post("/pdp", content=body, headers=KEY | {"Content-Type": XACML_JSON})
        (result,) = answer.json()["Response"]
        assert (answer.status_code, result["Decision"], status(result)) == (
            400,
            "Indeterminate",
            "syntax-error",
        ), body
        assert words in result["Status"]["StatusMessage"], body


def test_an_expansion_past_the_limit_is_refused(realm):
    names = [str(number) for number in range(101)]
    assert len(results(realm, Action=[{}] * 100, Resource=[{}] * 100)) == 10_000
    large = category({"a": {"Value": "x" * 100_000, "IncludeInResult": True}}, Id="a")
    for request in [
        {"Action": [{}] * 100, "Resource": [{}] * 101},
        {"Category": [{"CategoryId": name} for name in names] * 2},
        {"MultiRequests": references(*["a"] * 10_001)},
        {"Action": [{"Id": name} for name in names], "MultiRequests": references(*[" ".join(names)] * 100)},
        asking(resource=names * 2, kind=names),
        asking(subject=names, action=names),
        {"Environment": large, "Resource": [{}] * 1000},
        {"Environment": large, "MultiRequests": references(*["a"] * 1000)},
    ]:
        answer = post(realm, **request)
        assert (answer.status_code, "more than the limit" in answer.text) == (400, True)


def test_media_types(realm):
    for sent, accept, expected in [
        (XACML_JSON, "", (200, XACML_JSON)),
        (f"{XACML_JSON}; version=3.0", f"{XACML_JSON}; charset=UTF-8", (200, XACML_JSON)),
        ("Application/JSON; charset=utf-8", "*/*", (200, "application/json")),
        (XACML_JSON, "text/html, application/json;q=0.9", (200, "application/json")),
        (XACML_JSON, "application/xacml+xml", (406, XACML_JSON)),
        ("application/xacml+xml", "*/*", (415, XACML_JSON)),
    ]:
        headers = KEY | {"Content-Type": sent, "Accept": accept}
        answer = realm.http.post(
            "/realms/test/pdp/", content='\ufeff{"Request":{}}'.encode(), headers=headers
        )
        assert (answer.status_code, answer.headers["Content-Type"]) == expected


def test_the_home_document_links_to_the_pdp(realm):
    relation, href = (
        "http://docs.oasis-open.org/ns/xacml/relation/pdp",
        "http://127.0.0.1:8000/realms/test/pdp",
    )
    answer = realm.http.get("/realms/test/pdp", headers={"Host": "elsewhere.example"})
    assert answer.headers["Content-Type"] == "application/json-home"
    assert answer.json() == {"resources": {relation: {"href": href}}}
    (resource,) = ElementTree.fromstring(realm.http.get(href, headers={"Accept": "application/xml"}).content)
    assert (resource.get("rel"), resource[0].get("href")) == (relation, href)
    assert (realm.http.get("/realms/none/pdp").status_code, realm.http.put("/pdp").status_code) == (404, 405)


IDS = [
    SUBJECT_ID,
    RESOURCE_ID,
    ACTION_ID,
    ROLE,
    "roles",
    "service",
    "resource-type",
    "action",
    "a",
    "attribute:a",
]
ATTRIBUTES = st.fixed_dictionaries(
    {
        "AttributeId": st.sampled_from(IDS),
        "Value": st.sampled_from(["a", "b", "", "e\u0301", 1, 2.5, True, ["a"], ["a", "b"]]),
    },
    optional={"DataType": st.sampled_from([None, None, "string", "anyURI", "double"])},
)
MEMBERS = st.sampled_from(["AccessSubject", "Action", "Resource", "Environment", "Codebase", "Category"])


@given(st.dictionaries(MEMBERS, st.lists(ATTRIBUTES, max_size=3), max_size=4))
def test_the_short_cuts_give_the_same_requests_as_the_full_translation(members):
    def translated(*, with_bags, echo):
        """An attribute that is echoed rules out every short cut."""
        request = {
            name: {"Id": name, "Attribute": [one | {"IncludeInResult": echo} for one in attributes]}
            for name, attributes in members.items()
        }
        try:
            return Batch(json.dumps({"Request": request}).encode(), "user", with_bags=with_bags).requests
        except BadRequest as error:
            return error.message

    for with_bags in (False, True):
        assert translated(with_bags=with_bags, echo=False) == translated(with_bags=with_bags, echo=True)
