"""Log records of other calls than an AuthZEN evaluation."""

from authzserver.decisions import service
from authzserver.decisions.records import Origin
from authzserver.realms.snapshots import snapshots
from policies.engine import no_obligations
from tests.support.bundles import KEY, question, request
from tests.support.console import fields, words


def logged(app, asked, protocol):
    service.decide(snapshots.latest("test"), [asked], Origin(protocol, "c"), deliverable=no_obligations)
    return app.log()[-1]


def test_a_replay_denies_what_the_protocol_could_not_deliver(app, console):
    record = logged(app, request("user:u-1", "edit", "doc:q3"), "uma")
    assert "another result" not in console.get(f"log/{record.pk}/").text
    opened = console.get("playground/", record=record.pk)
    assert "cannot carry out: tell" in opened.text
    assert "cannot carry out: tell" in console.submit(opened).text
    assert "Permitted by docs/edit-own" in console.submit(opened, protocol="").text


def test_an_empty_search_opens_as_a_search(app, console):
    app.http.post("/access/v1/search/subject", json=question("user:x", "list", "doc:q3"), headers=KEY)
    (record,) = app.log()
    text = words(console.get(f"log/{record.pk}/"))
    assert "search is empty" in text and "Rule by rule" not in text and "Open in the playground" in text
    opened = console.get("playground/", record=record.pk)
    assert fields(opened)["sought"] == ["subject"] and "Permitted subjects 0" in words(opened)
