"""Small pieces of HTML. Each escapes the text that it is given."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString
from django.utils.text import Truncator

_TONES = {
    "good": {"Permit", "matched", "active", "created", "granted"},
    "bad": {"Deny", "banned", "deleted"},
    "doubt": {"Indeterminate", "failed", "pending"},
}
_WORDS = {"NotApplicable": "Not applicable"}
_MOST_CHIPS = 4


def badge(word: str) -> SafeString:
    """A result or a state, in its colour."""
    tone = next((tone for tone, words in _TONES.items() if word in words), "plain")
    return format_html('<span class="badge {}">{}</span>', tone, _WORDS.get(word, word.capitalize()))


def chips(names: Sequence[str], most: int = _MOST_CHIPS) -> SafeString:
    if not names:
        return muted("None")
    shown = format_html_join("", '<span class="chip">{}</span>', ((short(name),) for name in names[:most]))
    more = muted(f"+{len(names) - most}") if len(names) > most else ""
    return format_html('<span class="chips">{}{}</span>', shown, more)


def muted(text: str) -> SafeString:
    return format_html('<span class="muted">{}</span>', text)


def short(text: str, most: int = 40) -> str:
    """The whole text shows on hover."""
    if len(text) <= most:
        return text
    return format_html('<span title="{}">{}</span>', text[:1000], Truncator(text).chars(most))


def moment(time: datetime) -> SafeString:
    return format_html('<time datetime="{}">{}</time>', time.isoformat(), f"{time:%Y-%m-%d %H:%M:%S}")


def as_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(value, ensure_ascii=False, indent=indent, default=str)


def link_to(name: str, *arguments: Any, **query: Any) -> str:
    return reverse(f"admin:{name}", args=arguments, query=query)
