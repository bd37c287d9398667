"""What earlier releases stored still opens.

Each file here is a backup of `serve --demo` by the release that names it, after one logged request and one
look at the signing keys of `photoz`. Add one when a release changes a stored format; change none.
"""

from pathlib import Path

import pytest

from tests.support.bundles import question

SECRET = {"AUTHZ_SECRET_KEY": "the key of the stored releases"}


@pytest.mark.parametrize("backup", sorted(Path(__file__).parent.glob("*.gz")), ids=lambda path: path.stem)
def test_a_stored_release_opens_whole(store, backup):
    store.env |= SECRET
    store.run("restore", backup)
    keys = store.python("print(SigningKey.objects.count())")
    logged = "print(DecisionRecord.objects.get(request_id='stored').entries[0].request.subject.id)"
    assert store.python(logged) == "bob"

    with store.serve() as server:

        def post(realm, route, key, body):
            return server.http.post(
                f"/realms/{realm}/access/v1/{route}", json=body, headers={"Authorization": key}
            ).json()

        def login(password):
            form = {
                "grant_type": "password",
                "client_id": "photoz-app",
                "username": "bob",
                "password": password,
            }
            return server.http.post("/realms/photoz/protocol/openid-connect/token", data=form)

        for action, shared in (("view", True), ("edit", False)):
            asked = question("user:bob", action, "album:alice-garden")
            assert post("photoz", "evaluation", "photoz-pep-key", asked)["decision"] is shared
        search = question("user:ben", "edit", "doc:any")
        assert post("drive", "search/resource", "drive-demo-key", search)["results"] == [
            {"type": "doc", "id": "redesign"}
        ]
        assert (login("bob-password").is_success, login("wrong").is_success) == (True, False)
    assert store.python("print(SigningKey.objects.count())") == keys != "0"

    for realm in store.python("print(*Realm.objects.all())").split():
        store.run("export", realm, f"exported/{realm}")
    store.run("validate", *(store.folder / "exported").iterdir())
