"""How the first operator comes to be, through the real commands."""

import re

import httpx

from authzserver.console.models import Operator
from authzserver.console.operators import prepare_login
from authzserver.realms.changes import Actor
from tests.support.console import PASSWORD, Console

ACTOR = Actor("tester", "command")


def log_in(server, name, password, **headers):
    """The answer to the login form. Cookies go by hand, because a Secure one is never sent over http."""
    token = httpx.get(f"{server.url}/admin/login/", trust_env=False).cookies["authz_csrf"]
    form = {"username": name, "password": password, "csrfmiddlewaretoken": token}
    return server.http.post("/admin/login/", data=form, headers={"Cookie": f"authz_csrf={token}"} | headers)


def test_the_generated_password_is_printed_once_and_a_command_resets_it(store):
    with store.serve() as server:
        assert f"Console: {server.url}/admin/" in server.output
        password = re.search(r"Login: admin / (\S+)", server.output)[1]
    with store.serve() as server:
        assert "Login:" not in server.output
        assert log_in(server, "admin", password).status_code == 302
        new = store.run("password").stdout.split()[-1]
        assert log_in(server, "admin", password).status_code == 200
        assert log_in(server, "admin", new).status_code == 302
    assert "no operator eve" in store.run("password", "eve", check=False).stderr


def test_behind_https_and_a_path_cookies_are_secure_and_links_keep_the_path(store):
    public = "https://authz.example.com"
    with store.serve(AUTHZ_ADMIN_PASSWORD=PASSWORD, AUTHZ_PUBLIC_URL=f"{public}/base") as server:
        assert PASSWORD not in server.output
        assert server.http.get("/admin/").headers["location"] == "/base/admin/login/?next=/base/admin/"
        assert '"/base/static/console/console.css"' in server.http.get("/admin/login/").text
        assert log_in(server, "admin", PASSWORD, Origin="https://elsewhere.example.com").status_code == 403
        cookies = log_in(server, "admin", PASSWORD, Origin=public).headers.get_list("set-cookie")
        assert len(cookies) == 2 and all("Secure" in cookie for cookie in cookies)


def test_the_demo_prints_a_login_that_works(demo):
    assert log_in(demo, *re.search(r"Login: (\S+) / (\S+)", demo.output).groups()).status_code == 302


def test_the_demo_login_is_the_same_on_every_run(app, realms):
    login = prepare_login(ACTOR, ["test"])
    assert login == prepare_login(ACTOR, ["test"])
    assert Operator.objects.get(username="admin").check_password(login.removeprefix("admin / "))


def test_the_demo_leaves_real_operators_alone(app, realms):
    Console("admin"), Console("demo")
    before = list(Operator.objects.order_by("pk").values())
    name, password = prepare_login(ACTOR, ["test"]).split(" / ")
    assert prepare_login(ACTOR, ["test"]) == f"{name} / {password}"
    stand_in = Operator.objects.get(username=name)
    assert stand_in.check_password(password)
    assert [realm.name for realm in stand_in.reach()] == ["test"] and not stand_in.unlimited
    assert list(Operator.objects.order_by("pk").values())[:2] == before


def test_the_variable_sets_the_password_at_each_start(app, realms, monkeypatch):
    for password in ("first password", "second password"):
        monkeypatch.setenv("AUTHZ_ADMIN_PASSWORD", password)
        prepare_login(ACTOR, [])
        assert Operator.objects.get().check_password(password)
