"""Short ways to write bundles and requests."""

from textwrap import dedent

from policies import Action, Entity, Request

#: Add it to a bundle, and send KEY, to call the decision routes.
CLIENT = "clients: [{id: pep, api_key: test-key, scopes: [pdp]}]\n"
KEY = {"Authorization": "Bearer test-key"}


def write_bundle(folder, text="", **files):
    """`text` becomes bundle.yaml. Further files go by their names."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in ({"bundle.yaml": text} if text else {}).items() | files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(dedent(content))
    return folder


def entity(ref, properties=None):
    kind, _, name = ref.partition(":")
    return {"type": kind, "id": name} | ({"properties": properties} if properties else {})


def question(subject, action, resource, context=None, *, subject_properties=None, **resource_properties):
    """An AuthZEN request body."""
    body = {
        "subject": entity(subject, subject_properties),
        "action": {"name": action},
        "resource": entity(resource, resource_properties),
    }
    return body | ({"context": context} if context is not None else {})


def request(*arguments, **properties):
    """The same as the core's Request."""
    body = question(*arguments, **properties)
    return Request(
        Entity(**body["subject"]),
        Action(**body["action"]),
        Entity(**body["resource"]),
        body.get("context", {}),
    )
