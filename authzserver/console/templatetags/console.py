from collections.abc import Iterable

from django import template

from authzserver.console import markup
from policies.explanation import Step

register = template.Library()

for _filter in (markup.badge, markup.chips, markup.short, markup.moment, markup.as_json):
    register.filter(_filter)


@register.filter
def grouped(number: int) -> str:
    return f"{number:,}"


@register.filter
def in_order(names: Iterable[str]) -> list[str]:
    return sorted(names)


@register.filter
def telling_first(steps: Iterable[Step]) -> list[Step]:
    """Rules that failed or matched, then those that got as far as reading a value."""
    return sorted(steps, key=lambda step: (step.outcome == "not matched", -len(step.values)))
