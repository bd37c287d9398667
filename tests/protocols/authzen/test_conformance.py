"""The interop and certification scenarios, against a real server."""

import json

import pytest

from tests.support.bundles import question
from tests.support.needs import shared

TODO = {"Authorization": "todo-demo-key"}
CERTIFICATION = {"Authorization": "Bearer certification-demo-key"}


def test_every_todo_case_gets_its_expected_answer(demo):
    cases = json.loads(shared("conformance/authzen/todo.json").read_text())
    assert len(cases["evaluation"]) + len(cases["evaluations"]) == 43
    for case in cases["evaluation"]:
        answer = demo.http.post("/access/v1/evaluation", json=case["request"], headers=TODO)
        assert answer.json() == {"decision": case["expected"]}, case
    for case in cases["evaluations"]:
        answer = demo.http.post("/access/v1/evaluations", json=case["request"], headers=TODO)
        assert answer.json() == {"evaluations": case["expected"]}, case


def deleting(soft):
    return question("user:alice", "", "record:record-1") | {
        "action": {"name": "delete", "properties": {"soft": soft}}
    }


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (question("user:alice", "read", "record:record-1"), True),
        (question("user:alice", "write", "record:record-1"), True),
        (question("user:bob", "read", "record:record-1"), True),
        (question("user:bob", "write", "record:record-1"), False),
        (question("user:alice", "write", "record:record-2"), False),
        (question("user:alice", "write", "record:record-1", status="archived"), False),
        (question("user:bob", "write", "record:record-2"), True),
        (
            question(
                "user:eve", "write", "record:9", subject_properties={"role": "admin"}, status="archived"
            ),
            True,
        ),
        (deleting(soft=True), True),
        (deleting(soft=False), False),
    ],
)
def test_certification_decisions(demo, body, expected):
    answer = demo.http.post("/realms/certification/access/v1/evaluation", json=body, headers=CERTIFICATION)
    assert (answer.status_code, answer.json()["decision"]) == (200, expected)
