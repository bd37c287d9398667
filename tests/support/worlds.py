"""Seeded realms for checking searches: odd policies over data with missing values and mixed types."""

import json
import random

from policies import Action, Entity, Request, load_bundle
from policies.cel.expression import Expression, Variables
from policies.cel.runtime import CompileError

LONG = "x" * 130
SCALARS = ["a", "b", "A", "ab", "a.b", "", "é", "1", "true", "%", "u1", "/g", LONG, LONG + "y"]
SCALARS += [0, 1, 1.0, 2, -1, 1.5, -0.5, 2**60, True, False, None]
COMMON = ["a", "b", 1, 2, True, False]
NAMES = ["p", "q", "r"]
ROLES = {"low": {}, "mid": {"includes": ["low"]}, "dev": {}, "dev:senior": {"includes": ["mid"]}}
HELD = [*ROLES, "dev:junior"]
GROUPS = {"/g": {"roles": ["low"]}, "/g/h": {}, "/k/m": {"roles": ["dev"]}}
USERS = [f"u{number}" for number in range(7)]
MEMBERS = [f"user:{name}" for name in USERS] + ["group:/g", "group:/g/h", "group:/k", "bot:b0", "client:pep"]
RULE_COMBINING = ["deny-overrides", "permit-overrides", "deny-unless-permit", "first-applicable"]
COMBINING = [*RULE_COMBINING, "only-one-applicable", "ordered-deny-overrides", "ordered-permit-overrides"]
FIELDS = [
    "subject.id",
    "subject.username",
    "subject.roles",
    "subject.groups",
    "resource.id",
    "resource.ancestors",
]
WORDS = ["low", "mid", "dev:junior", "/g", "/k", "u1", "d1", "d", "folder:f0", "folder:f2", "folder:lost"]
#: No filter can express these.
BEYOND = [
    "size({}) > 1",
    "{}.matches('^a')",
    "{} + 1 == 2",
    "{}.all(t, t == 'a')",
    "{} == context.?p",
    "{} in [context.?p]",
    "type({}) == string",
]


class World:
    """Each action has policies of its own, so that one realm holds many cases."""

    def __init__(self, seed, actions=8, *, beyond=True):
        self.random = random.Random(seed)
        self.beyond = beyond
        self.actions = [f"act{number}" for number in range(actions)]
        folders = [f"f{number}" for number in range(5)]
        self.ids = {
            "user": USERS,
            "folder": folders,
            "doc": [f"d{number}" for number in range(14)],
            "bot": ["b0", "b1", "b2"],
            "client": ["pep", "other"],
        }
        self.spec = {
            "realm": f"world{seed}",
            "combine": COMBINING[seed % len(COMBINING)],
            "roles": ROLES,
            "groups": GROUPS,
            "users": [{"username": name, "banned": name == "u6", **self.account()} for name in USERS],
            "clients": [
                {"id": "pep", "api_key": "test-key", "scopes": ["pdp"]},
                {"id": "other", **self.account()},
            ],
            "entities": [
                *[self.entity("doc", name, folders) for name in self.ids["doc"]],
                *[self.entity("folder", name, folders[:index]) for index, name in enumerate(folders)],
                *[self.entity("bot", name, []) for name in self.ids["bot"]],
            ],
            "policies": [
                self.policy(action, n) for action in self.actions for n in range(self.pick(1, 1, 2, 3))
            ],
        }

    def load(self, folder):
        path = folder / f"{self.spec['realm']}.json"
        path.write_text(json.dumps(self.spec))
        return load_bundle(path)

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, options, most=2):
        return self.random.sample(options, self.random.randint(0, min(most, len(options))))

    def scalar(self):
        return self.pick(*(COMMON if self.chance(0.6) else SCALARS))

    def value(self):
        if self.chance(0.7):
            return self.scalar()
        if self.chance(0.6):
            return [self.scalar() for _ in range(self.pick(0, 1, 2, 3))]
        return {key: self.value() for key in self.some(["a", "p"])}

    def properties(self, probability=0.8):
        return {name: self.value() for name in NAMES if self.chance(probability)}

    def account(self):
        return {
            "roles": self.some(HELD),
            "groups": self.some([*GROUPS, "/k"]),
            "properties": self.properties(),
        }

    def entity(self, kind, name, folders):
        return {
            "type": kind,
            "id": name,
            "properties": self.properties(),
            "parents": [f"folder:{parent}" for parent in self.some([*folders, "lost"])],
            "relations": {relation: self.some(MEMBERS) for relation in self.some(["viewer", "editor"])},
        }

    def policy(self, action, number):
        variables = {"v": self.expression(lambda: self.pick(self.operand, self.test)(), {})}
        variables["w"] = self.expression(lambda: self.condition(1, ["vars.v"]), variables)
        combine = self.pick(*RULE_COMBINING)
        policy = {"id": f"{action}-{number}", "combine": combine, "variables": variables}
        policy["rules"] = [self.rule(action, variables) for _ in range(self.pick(1, 1, 2, 3))]
        # These two speak of every action, so without a target they would drown the other cases.
        target = f"action.name == '{action}'"
        policy["when"] = f"{target} && ({self.when(variables)})" if self.chance(0.3) else target
        return policy

    def rule(self, action, variables):
        rule = {"permit" if self.chance(0.7) else "deny": self.pick(action, action, "*")}
        if self.chance(0.2):
            rule["roles"] = self.pick(*HELD)
        if self.chance(0.25):
            rule["relation"] = self.pick("viewer", ["viewer", "editor"])
        if self.chance(0.8):
            rule["when"] = self.when(variables)
        if self.beyond and self.chance(0.08):
            rule["obligations"] = [{"id": "tell", "attributes": {"what": {"expr": self.read()}}}]
        return rule

    def when(self, variables):
        def make():
            return self.condition(self.pick(0, 0, 1, 2), ["vars.v", "vars.w", "vars.v.a"])

        return self.expression(make, variables, boolean=True)

    def expression(self, make, variables, *, boolean=False):
        while True:
            try:
                if Expression(source := make(), Variables(variables)).can_be_boolean or not boolean:
                    return source
            except CompileError:
                pass

    def condition(self, depth, variables):
        if depth == 0:
            return self.test(variables)
        parts = [f"({self.condition(depth - 1, variables)})" for _ in range(3)]
        return self.pick("{} && {}", "{} || {}", "{} || {}", "!{}", "{} ? {} : {}", "{} == {}").format(*parts)

    def test(self, variables=()):
        left = self.pick(*variables) if variables and self.chance(0.2) else self.operand()
        if self.beyond and self.chance(0.08):
            return self.pick(*BEYOND).format(left)
        right = self.operand() if self.chance(0.35) else self.literal(self.scalar())
        if left in FIELDS and self.chance(0.8):
            right = self.literal(self.pick(*WORDS))
        listed = self.literal([self.scalar() for _ in range(self.pick(0, 2, 4))])
        return self.pick(
            *[
                f"{left} {operator} {right}"
                for operator in ("==", "==", "!=", "!=", "<", "<=", ">", ">=", "in")
            ],
            *[f"{right} {operator} {left}" for operator in ("in", "in", "<", ">=")],
            f"{left}.{self.pick('startsWith', 'endsWith', 'contains', 'within')}({right})",
            f"{left} in {listed}",
            f"!({left} in {listed})",
            f"{left}.exists(t, {self.pick(f't in {listed}', f't == {right}')})",
            f"{listed}.exists(t, t {self.pick('in', '==', '<')} {left})",
            f"has({self.read()})",
            f"{self.optional()}.hasValue()",
            left,
        )

    def operand(self):
        if self.chance(0.15):
            return self.pick(*FIELDS)
        return (
            self.read() if self.chance(0.7) else f"{self.optional()}.orValue({self.literal(self.scalar())})"
        )

    def owner(self):
        return self.pick(*["resource.properties"] * 3, *["subject.properties"] * 2, "context")

    def read(self):
        return f"{self.owner()}.{self.pick(*NAMES)}{self.pick(*[''] * 6, '.a')}"

    def optional(self):
        return self.owner() + self.pick(".?{}", ".?{}", ".?{}", ".?{}.a", ".{}.?a").format(self.pick(*NAMES))

    def literal(self, value):
        return f"dyn({json.dumps(value)})" if self.chance(0.1) else json.dumps(value)

    def party(self, *kinds):
        kind = self.pick(*kinds)
        sent = self.properties(0.1) | ({"roles": ["mid"]} if self.chance(0.05) else {})
        return Entity(kind, self.pick(*self.ids[kind], *["described"] * bool(sent)), sent)

    def request(self, action):
        subject = self.party(*["user"] * 6, "bot", "client")
        return Request(subject, Action(action), self.party(*["doc"] * 5, "folder", "user"), self.properties())


class PlainWorld(World):
    """One test of the resource for each action, as a permit or as a deny, so that no other rule hides it."""

    def __init__(self, seed, actions):
        super().__init__(seed, actions=0, beyond=False)
        self.actions = [f"act{number}" for number in range(actions)]
        rules = []
        for action in self.actions:
            when = self.expression(self.test, {}, boolean=True)
            rules += self.pick(
                [{"permit": action, "when": when}], [{"permit": action}, {"deny": action, "when": when}]
            )
        self.spec["policies"] = [{"id": "plain", "rules": rules}]

    def owner(self):
        return "resource.properties"

    def operand(self):
        return self.pick("resource.id", *[super().operand()] * 12)
