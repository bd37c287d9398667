"""Every search, through the index and tiny pages, against evaluating each candidate in memory."""

from collections import Counter

import msgspec
import pytest

from authzserver.directory import terms
from authzserver.realms.apply import apply_bundle
from authzserver.realms.changes import Actor
from authzserver.search import candidates, lowering, service
from authzserver.search.service import naming
from tests.support.searching import found
from tests.support.worlds import COMBINING, World


@pytest.fixture
def tiny_bounds(monkeypatch, settings):
    """So that small data crosses each limit."""

    def shrink():
        settings.AUTHZ_MAX_DECISIONS = 3
        monkeypatch.setattr(service, "_CHUNK", 2)
        monkeypatch.setattr(service, "_READS_PER_DECISION", 2)
        monkeypatch.setattr(candidates, "_BROAD", 2)
        monkeypatch.setattr(candidates, "_LARGEST_WINDOW", 3)
        monkeypatch.setattr(lowering, "MOST_TERMS", 3)
        monkeypatch.setattr(terms, "_MOST_PROPERTY_TERMS", 4)

    return shrink


@pytest.mark.parametrize("seed", range(2 * len(COMBINING)))
def test_each_search_equals_evaluating_every_candidate(app, tmp_path, tiny_bounds, seed):
    if seed % 2:
        tiny_bounds()
    world = World(seed, actions=10)
    bundle = world.load(tmp_path)
    apply_bundle(bundle, Actor("tester", "command"))
    partial = Counter()
    for request in map(world.request, world.actions * 2):
        for sought in ("subject", "resource", "action"):
            names = world.actions if sought == "action" else world.ids[getattr(request, sought).type]
            decisions = bundle.engine.decide_all(
                [naming(request, sought, n) for n in names], bundle.directory
            )
            expected = sorted(name for name, one in zip(names, decisions, strict=True) if one.permitted)
            body = msgspec.to_builtins(request) | {"page": {"limit": world.pick(1, 2, 3, 100)}}
            assert found(app.http, body, sought) == expected, (sought, request)
            partial[sought] += 0 < len(expected) < len(names)
    assert len(+partial) >= 2, "the seed makes hardly any search that keeps some and drops some"
