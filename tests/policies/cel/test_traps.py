"""The runtime's traps, through the library, where values can be odder than JSON allows."""

import pytest

from policies import BundleError, load_bundle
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


def result_of(folder, condition, **properties):
    text = f'policies: [{{id: p, rules: [{{permit: read, when: "{condition}"}}]}}]'
    bundle = load_bundle(write_bundle(folder / "realm", text))
    asked = request("user:u", "read", "doc:1", {"key": "big"}, **properties)
    return bundle.engine.decide(asked, bundle.directory).result


@pytest.mark.parametrize(
    "condition",
    [
        "resource.properties[action.name] == 1",
        "resource.properties[?subject.id].orValue(1) == 1",
        "resource.properties.map[action.name].n == 1",
        "size(resource.properties) == 3 && resource.properties.map.size() == 2",
        "resource.properties.exists(name, name == 'big')",
        "context.key in resource.properties && resource.properties[action.name] + 1 == 2",
        "size(resource.properties.map) == 2 && resource.properties.map.read.n == 1",
    ],
)
@pytest.mark.parametrize("big", [1, 2**64, "a\0"], ids=ascii)
def test_an_odd_value_harms_no_rule_that_reads_another_key_or_only_the_keys(tmp_path, condition, big):
    assert result_of(tmp_path, condition, read=1, big=big, map={"read": {"n": 1}, "big": big}) == "Permit"


@pytest.mark.parametrize(
    "condition",
    [
        "resource.properties[context.key] != 1",
        "resource.properties[?context.key].orValue(1) == 1",
        "size(resource.properties) == 2 && resource.properties[context.key]",
        "resource.properties.all(name, resource.properties[name] != 0)",
        "resource.properties != {'big': true, 'list': true}",
        "!(1 in resource.properties.list)",
        "resource.properties.list.all(item, item != 1)",
        "resource.properties[context.absent] != 1",
    ],
)
def test_an_odd_value_that_is_reached_through_its_map_is_an_error(tmp_path, condition):
    assert result_of(tmp_path, condition, big=2**64, list=[2**64]) == "Indeterminate"


@pytest.mark.parametrize("order", [1, -1])
def test_an_endless_chain_of_variables_is_an_error_at_load(tmp_path, order):
    chain = [*(f"v{n}: vars.v{n + 1}" for n in range(400)), "v400: 'true'"][::order]
    text = f"policies: [{{id: p, variables: {{{', '.join(chain)}}}}}]"
    with pytest.raises(BundleError, match="more than 32 deep"):
        load_bundle(write_bundle(tmp_path / "realm", text))
