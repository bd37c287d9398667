"""The runtime's traps, through the library, where values can be odder than JSON allows."""

import pytest

from policies import load_bundle
from tests.support.bundles import request, write_bundle

BUNDLE = """
policies:
  - id: p
    rules:
      - {permit: closure, when: "resource.properties.tag == 'admin'"}
      - {permit: runtime, when: "resource.properties.tag.lowerAscii() == 'admin'"}
      - {permit: key, when: "resource.properties.map.exists(k, k == 'admin')"}
      - {permit: absent, when: "!resource.properties.map.exists(k, k == 'admin')"}
"""
ODD = ["admin\0x", "\ud800", 2**64, -(2**63) - 1, ("admin",), [{"a\0": 1}], {1, 2}]


@pytest.fixture
def decide(tmp_path):
    bundle = load_bundle(write_bundle(tmp_path / "realm", BUNDLE))
    return lambda action, **properties: bundle.engine.decide(
        request("user:u", action, "doc:1", **properties), bundle.directory
    )


@pytest.mark.parametrize("action", ["closure", "runtime"])
@pytest.mark.parametrize("odd", ODD, ids=ascii)
def test_an_odd_value_never_permits_and_harms_no_rule_that_does_not_read_it(decide, action, odd):
    assert not decide(action, tag=odd).permitted
    assert decide(action, tag="admin", other=odd).permitted


def test_a_key_is_not_cut_at_nul(decide):
    assert decide("key", map={"admin": 1}).permitted
    assert decide("key", map={"admin\0x": 1}).result == "Indeterminate"
    assert "NUL" in decide("absent", map={"other": 1, "x\0": 1}).reason
