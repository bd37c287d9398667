"""fixtures/blog as it ships, behind a real nginx. Only the ports differ."""

import http.client
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager

import httpx
import pytest

from tests.support.identities import basic, token_of
from tests.support.needs import FIXTURES, program
from tests.support.postgres import free_port
from tests.support.server import Store
from tests.support.waiting import eventually

ALICE, BOB, EDITH = (basic(name, f"{name}-demo-password") for name in ("alice", "bob", "edith"))


@contextmanager
def listening(command, port):
    def accepts():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(list(map(str, command))) as process:
        try:
            eventually(accepts, seconds=30)
            yield
        finally:
            process.terminate()


def rewrite(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture(scope="module")
def blog(tmp_path_factory):
    nginx, folder = program("nginx"), tmp_path_factory.mktemp("nginx")
    bundle = shutil.copytree(FIXTURES / "blog", folder / "blog")
    conf = bundle / "nginx.conf"
    with ExitStack() as stack:
        stack.enter_context(listening([sys.executable, bundle / "app.py", port := free_port()], port))
        for file in (conf, bundle / "routes.yaml"):
            rewrite(file, "http://127.0.0.1:3000", f"http://127.0.0.1:{port}")
        rewrite(
            bundle / "realm.yaml", "identity:\n", "identity:\n  basic: {rounds: 4, throttle: {attempts: 2}}\n"
        )
        server = stack.enter_context(Store(folder / "store").serve(bundle))
        rewrite(conf, "127.0.0.1:8000;", server.url.removeprefix("http://") + ";")
        rewrite(conf, "127.0.0.1:8080;", f"127.0.0.1:{(port := free_port())};")
        stack.enter_context(listening([nginx, "-p", folder, "-e", "stderr", "-c", conf], port))
        yield stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30)
        )


def test_authors_write_editors_edit_and_anyone_reads(blog):
    refused = blog.post("/posts/alice/", json={"text": "spam"})
    assert (refused.status_code, "Basic" in refused.headers["WWW-Authenticate"]) == (401, True)
    assert blog.post("/posts/alice/", json={"text": "spam"}, headers=BOB).status_code == 403
    created = blog.post("/posts/alice/", json={"text": "hello"}, headers=ALICE | {"X-Auth-Subject": "bob"})
    assert (created.status_code, created.json()["by"]) == (201, "alice")
    post = f"/posts/alice/{created.json()['id']}"
    assert blog.put(post, json={"text": "mine"}, headers=token_of(created)).status_code == 200
    assert blog.put(post, json={"text": "spam"}, headers=BOB).status_code == 403
    assert blog.put(post, json={"text": "better"}, headers=EDITH).status_code == 200
    assert [(one["text"], one["by"]) for one in blog.get("/posts/alice").json()] == [("better", "edith")]


def test_a_newcomer_signs_up_with_the_blog(blog):
    created = blog.post("/users/", json={"name": "John"}, headers=basic("john"))
    uid, token = created.json()["id"], token_of(created)
    assert blog.get(f"/users/{uid}", headers=token).json() == {"id": uid, "name": "John"}
    assert blog.get("/identity/", headers=token).json() == {"id": uid, "roles": []}
    assert blog.get(f"/users/{uid}", headers=BOB).status_code == 403
    assert blog.post("/users", json={}, headers=basic("john")).status_code == 403


def test_a_client_cannot_have_another_request_judged(blog):
    for headers in (
        {"X-Forwarded-Method": "GET", "X-Forwarded-Uri": "/posts/alice"},
        {"X-Original-Method": "GET", "X-Original-URI": "/posts/alice"},
        {"X_Original_Method": "GET", "X_Original_URI": "/posts/alice"},
    ):
        assert blog.get("/users/alice", headers=headers).status_code in (401, 403)
    for path in ("/posts/../users/alice", "/posts/..%2Fusers/alice", "/posts/%2e%2e/users", "/posts//alice"):
        # httpx would tidy the path before sending it.
        with closing(http.client.HTTPConnection("127.0.0.1", blog.base_url.port)) as connection:
            connection.request("GET", path)
            assert connection.getresponse().status in (401, 403), path


def test_a_throttled_client_gets_a_429(blog):
    responses = [blog.post("/posts/guesser", headers=basic("guesser")) for _ in range(3)]
    assert [response.status_code for response in responses] == [401, 401, 429]
    assert int(responses[-1].headers["Retry-After"]) > 0
