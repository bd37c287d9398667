"""A bundle's XACML policies. They are kept as text, and compiled by each engine."""

import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from policies.bundle.problems import Problem

_DECLARED_ENCODING = re.compile(r"""\A(<\?xml[^>]*encoding\s*=\s*["'])(?!utf-8["'])[^"']*""", re.IGNORECASE)


def is_xml(name: str) -> bool:
    return name.lower().endswith(".xml")


def checked_xml(texts: Mapping[str, str], folder: Path, problems: list[Problem]) -> dict[str, str]:
    """The XML files among `texts`, in the order of their paths, which is the order of their root policies."""
    names = sorted(filter(is_xml, texts), key=PurePosixPath)
    # The text has been decoded, and `export` writes it as UTF-8.
    files = {name: _DECLARED_ENCODING.sub(r"\1UTF-8", texts[name]) for name in names}
    if files:
        from policies.xacml.compiler import XmlPolicies

        XmlPolicies({str(folder / name): text for name, text in files.items()}, problems)
    return files
