"""The text of a bundle's policies without its directory, so that it can be stored and edited.

Users and clients may hold secrets in plain text. None of that is kept with a policy version.
"""

import io
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec.structs import replace
from ruamel.yaml import YAML, MappingNode, SafeRepresenter

from policies.bundle.examples import run_examples
from policies.bundle.merging import Part, each
from policies.bundle.problems import Problem
from policies.bundle.spec import PolicyKeys
from policies.directory import Directory

if TYPE_CHECKING:
    from policies.bundle.loader import Bundle

POLICY_KEYS = frozenset(PolicyKeys.__struct_fields__)
_HARMLESS = POLICY_KEYS | {"$schema"}


class _Representer(SafeRepresenter):
    def represent_scalar(self, tag: Any, value: Any, style: Any = None, anchor: Any = None) -> Any:
        # Only between double quotes is a NEL escaped. Elsewhere it reads back as a space.
        return super().represent_scalar(tag, value, '"' if "\x85" in value else style, anchor)


def dump_yaml(data: Any) -> str:
    """YAML that the loader reads back to the same data."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style = False
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.representer.ignore_aliases = lambda _: True
    # The emitter can lose spaces where it folds a long line.
    yaml.width = sys.maxsize
    yaml.indent(mapping=2, sequence=4, offset=2)
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()


def policy_text(name: str, text: str, parts: Sequence[Part]) -> str | None:
    """One file's policy keys, as they were written wherever possible. None if it has none."""
    if not any(part.keys & POLICY_KEYS for part in parts):
        return None
    if all(part.keys <= _HARMLESS for part in parts):
        return text
    return _cut(text, parts) or _rewritten(name, parts)


def without_failing_tests(bundle: "Bundle", directory: Directory) -> tuple[dict[str, str], list[Problem]]:
    """The files of a policy version, less the tests that `directory` makes fail, and those failures."""
    files, failures = dict(bundle.policy_files), []
    for name in files:
        parts = [part for part in bundle.parts if part.place.file == name]
        passing = []
        for part in parts:
            results = [
                (test, run_examples([(place, test)], bundle.engine, directory))
                for place, test in each([part], "tests")
            ]
            failures += [failure for _, failed in results for failure in failed]
            passing.append(
                replace(part, spec=replace(part.spec, tests=[test for test, failed in results if not failed]))
            )
        if passing != parts:
            files[name] = _rewritten(name, passing)
    return files, failures


def _rewritten(name: str, parts: Sequence[Part]) -> str:
    documents = [
        {
            key: msgspec.to_builtins(getattr(part.spec, key))
            for key in PolicyKeys.__struct_fields__
            if key in part.keys
        }
        for part in parts
    ]
    if name.lower().endswith(".json"):
        return msgspec.json.format(msgspec.json.encode(documents[0])).decode() + "\n"
    return "---\n".join(map(dump_yaml, documents))


def _cut(text: str, parts: Sequence[Part]) -> str | None:
    """The lines of the policy keys, or None where they cannot stand without the others."""
    root = parts[0].node
    if len(parts) > 1 or not isinstance(root, MappingNode) or root.flow_style or root.start_mark.column:
        return None
    starts = [key.start_mark.index for key, _ in root.value]
    if any(key.value == "<<" for key, _ in root.value) or _has_anchor(root):
        return None
    sections = zip(root.value, starts, [*starts[1:], root.end_mark.index], strict=True)
    kept = [text[start:end] for (key, _), start, end in sections if key.value in POLICY_KEYS]
    # Comments at the end of a section speak of the next one, which may be a user that was commented out.
    return "\n".join(_without_trailing_comments(section) for section in kept)


def _without_trailing_comments(section: str) -> str:
    lines = section.split("\n")
    end = len(lines)
    for number in reversed(range(end)):
        if not lines[number].lstrip().startswith("#") and lines[number].strip():
            break
        # An indented # may be text of a block scalar, unless a comment at the margin comes before it.
        if lines[number].startswith("#"):
            end = number
    return "\n".join(lines[:end]).rstrip("\n") + "\n"


def _has_anchor(node: Any) -> bool:
    if node.anchor:
        return True
    children = (
        [child for pair in node.value for child in pair] if isinstance(node, MappingNode) else node.value
    )
    return not isinstance(children, str) and any(map(_has_anchor, children))
