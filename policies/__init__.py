"""The decision core: plain Python, with no Django and no database.

bundle = load_bundle("fixtures/todo")
request = Request(Entity("user", "morty"), Action("can_read_todos"), Entity("todo", "1"))
bundle.engine.decide(request, bundle.directory).permitted
"""

from policies.bundle.loader import Bundle, load_bundle, load_bundles
from policies.bundle.problems import BundleError, Problem
from policies.decision import Decision, Effect, Fault, Notice
from policies.directory import Directory
from policies.engine import Engine
from policies.explanation import Explanation, Step
from policies.request import Action, Entity, Request

__all__ = [
    "Action",
    "Bundle",
    "BundleError",
    "Decision",
    "Directory",
    "Effect",
    "Engine",
    "Entity",
    "Explanation",
    "Fault",
    "Notice",
    "Problem",
    "Request",
    "Step",
    "load_bundle",
    "load_bundles",
]
