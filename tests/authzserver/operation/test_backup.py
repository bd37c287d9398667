import gzip
import json

import pytest

from tests.support.bundles import question
from tests.support.postgres import Cluster, new_database
from tests.support.server import Store

SECRET = {"AUTHZ_SECRET_KEY": "the same key on every node"}
CERTIFICATION = "/realms/certification/access/v1/evaluation"


def ask(server, action):
    headers = {"Authorization": "certification-demo-key"}
    return server.http.post(
        CERTIFICATION, json=question("user:bob", action, "record:record-1"), headers=headers
    ).json()


def contents(path):
    with gzip.open(path) as lines:
        return [json.loads(line) for line in lines]


@pytest.fixture(scope="module")
def backup(tmp_path_factory):
    """Of a SQLite store with every example realm and a decision log, taken while its server runs."""
    store = Store(tmp_path_factory.mktemp("source"), AUTHZ_DATABASE_URL="", **SECRET)
    with store.serve("--demo") as server:
        ask(server, "read")
        store.run("backup", "store.gz")
    return store.folder / "store.gz"


def test_moving_to_postgresql_and_back_loses_nothing(backup, tmp_path, request):
    request.addfinalizer((cluster := Cluster()).remove)
    there = Store(tmp_path / "there", AUTHZ_DATABASE_URL=new_database(cluster.url), **SECRET)
    there.run("restore", backup)
    there.run("backup", tmp_path / "there.gz")
    back = Store(tmp_path / "back", AUTHZ_DATABASE_URL="", **SECRET)
    back.run("restore", tmp_path / "there.gz")
    back.run("backup", tmp_path / "back.gz")
    assert contents(tmp_path / "back.gz") == contents(backup)
    assert "records/read" in str(contents(backup))

    with there.serve("--demo") as server:
        assert "certification: no changes" in server.output
        assert (ask(server, "read"), ask(server, "write")) == ({"decision": True}, {"decision": False})
    assert there.python("print(DecisionRecord.objects.count())") == "3"


def test_a_restore_takes_a_whole_file_the_right_key_and_a_new_database(backup, store, tmp_path):
    def refusal(path, **env):
        return store.run("restore", path, check=False, **env).stderr

    cut = tmp_path / "cut.gz"
    cut.write_bytes(
        gzip.compress(b"".join(gzip.decompress(backup.read_bytes()).splitlines(keepends=True)[:-1]))
    )
    assert "another secret key" in refusal(backup)
    assert "not a whole authzserver backup" in refusal(cut, **SECRET)
    store.run("restore", backup, **SECRET)
    assert "the database is in use" in refusal(backup, **SECRET)
    assert "another secret key" in store.run("serve", "--port", 0, check=False).stderr
