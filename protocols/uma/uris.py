"""Matches a URI against the patterns that resources are registered with."""

from collections.abc import Iterable
from urllib.parse import unquote

_WILDCARD, _SUFFIX, _TEMPLATE = range(3)


def is_ambiguous(uri: str) -> bool:
    """Whether an encoded slash hides a `..`, which some web servers follow and others take for data."""
    segments = [unquote(part) for part in uri.partition("#")[0].partition("?")[0].split("/")]
    return any("/" in segment and ".." in segment.split("/") for segment in segments)


def normalised(uri: str) -> str:
    """The path that a web server would route, so that no spelling of it picks a laxer resource."""
    uri = uri.partition("#")[0].partition("?")[0]
    scheme, separator, rest = uri.partition("://")
    origin = ""
    if separator and scheme.isalpha():
        host, _, uri = rest.partition("/")
        origin = f"{scheme}://{host}"
    segments: list[str] = []
    for segment in unquote("/".join(part.partition(";")[0] for part in uri.split("/"))).split("/"):
        if segment == "..":
            del segments[-1:]
        elif segment not in ("", "."):
            segments.append(segment)
    return f"{origin}/{'/'.join(segments)}"


def best_pattern(patterns: Iterable[str], path: str) -> str | None:
    """A template beats a suffix, which beats a wildcard. Among those, the deepest and most literal wins."""
    segments = _segments(path)
    ranked = [(rank, pattern) for pattern in patterns if (rank := _rank(_segments(pattern), segments))]
    return max(ranked)[1] if ranked else None


def _segments(path: str) -> list[str]:
    return [segment for segment in path.split("/") if segment]


def _rank(parts: list[str], segments: list[str]) -> tuple[int, int, list[bool]] | None:
    *fixed, last = parts
    if last == "*":
        kind, fits = _WILDCARD, len(segments) >= len(fixed)
    elif last.startswith("*."):
        kind, fits = _SUFFIX, len(segments) > len(fixed) and segments[-1].endswith(last[1:])
    else:
        kind, fits, fixed = _TEMPLATE, len(segments) == len(parts), parts
    if not (fits and all(map(_fits, fixed, segments))):
        return None
    return kind, len(fixed), [part == segment for part, segment in zip(fixed, segments, strict=False)]


def _fits(part: str, segment: str) -> bool:
    if "{" not in part or "}" not in part:
        return part in ("*", segment)
    before, after = part.partition("{")[0], part.rpartition("}")[2]
    return len(segment) > len(before) + len(after) and segment.startswith(before) and segment.endswith(after)
