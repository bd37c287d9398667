"""Short ways to search over HTTP, and to read a plan."""

import operator

from tests.support.bundles import KEY, entity

MISSING = object()
KINDS = {
    str: "string",
    bool: "boolean",
    int: "number",
    float: "number",
    list: "list",
    dict: "map",
    type(None): "null",
}
TESTS = {"starts_with": str.startswith, "ends_with": str.endswith, "contains": operator.contains}


def query(subject, action, resource, context=None, **page):
    """A reference without an id, such as "doc", is the sought one."""

    def party(ref):
        return entity(ref) if ":" in ref else {"type": ref}

    body = {"subject": party(subject), "resource": party(resource), "page": page}
    return body | ({"action": {"name": action}} if action else {}) | ({"context": context} if context else {})


def sought_in(body):
    return "action" if "action" not in body else "resource" if "id" in body["subject"] else "subject"


def pages(http, body, sought=None, *, base="", headers=KEY):
    """Every page's results. As in the certification, follow-up requests leave the limit out."""
    url = f"{base}/access/v1/search/{sought or sought_in(body)}"
    while True:
        response = http.post(url, json=body, headers=headers)
        assert response.status_code == 200, response.text
        answer = response.json()
        assert answer["page"]["count"] == len(answer["results"])
        yield answer["results"]
        if not answer["page"]["next_token"]:
            return
        body = body | {"page": {"token": answer["page"]["next_token"]}}


def found(http, body, sought=None, **options):
    """The ids or names of all pages, sorted. Repeats are kept."""
    results = [result for page in pages(http, body, sought, **options) for result in page]
    return sorted(result.get("id") or result["name"] for result in results)


def admits(node, record):
    """The tree as docs/search.md defines it."""
    op = node["op"]
    if op in ("true", "false"):
        return op == "true"
    if op in ("and", "or"):
        return (all if op == "and" else any)(admits(arg, record) for arg in node["args"])
    if op == "not":
        return not admits(node["arg"], record)
    value = record
    for key in node["field"]:
        value = value.get(key, MISSING) if isinstance(value, dict) else MISSING
    if op == "exists":
        return value is not MISSING
    if op == "includes":
        items = value if isinstance(value, list) else []
        return any(KINDS[type(item)] == node["type"] and item in node["values"] for item in items)
    if KINDS.get(type(value)) != node["type"]:
        return False
    if op in ("is", "in"):
        return op == "is" or value in node["values"]
    return (TESTS.get(op) or getattr(operator, op))(value, node["value"])
