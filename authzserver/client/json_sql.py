"""Reads a JSONField without the coercions of Django's lookups, which take "true" for true on SQLite."""

import json
from typing import Any

from django.db import models
from django.db.models import Expression, Func, Value

#: Each database's names for the kinds of a plan.
_TYPES = {
    "sqlite": {
        "string": "'text'",
        "number": "'integer', 'real'",
        "boolean": "'true', 'false'",
        "null": "'null'",
        "list": "'array'",
        "map": "'object'",
    },
    "postgresql": {
        "string": "'string'",
        "number": "'number'",
        "boolean": "'boolean'",
        "null": "'null'",
        "list": "'array'",
        "map": "'object'",
    },
}
_OUTPUTS = {
    "string": (models.TextField, "text"),
    "number": (models.FloatField, "numeric"),
    "boolean": (models.BooleanField, "boolean"),
}


class _Sql(Func):
    """SQL in which each {} stands for the next argument."""

    def as_sql(self, compiler: Any, connection: Any, *arguments: Any, **options: Any) -> Any:
        compiled = [compiler.compile(source) for source in self.get_source_expressions()]
        sql = self.extra["sql"].format(*[text for text, _ in compiled])
        return f"({sql})", [value for _, values in compiled for value in values]


class JsonPath:
    """Keys and values are parameters."""

    def __init__(self, column: Any, keys: list[str], vendor: str) -> None:
        self._types = _TYPES[vendor]
        self._sqlite = vendor == "sqlite"
        if self._sqlite:
            self._place = [column, Value("$" + "".join(f'."{key}"' for key in keys))]
            self._type = _Sql(*self._place, sql="json_type({}, {})", output_field=models.TextField())
        else:
            sql = "{}" + " -> {}::text" * len(keys)
            self._place = [_Sql(column, *map(Value, keys), sql=sql, output_field=models.JSONField())]
            self._type = _Sql(*self._place, sql="jsonb_typeof({})", output_field=models.TextField())

    def kind(self) -> Expression:
        """As a plan names it, or "" where there is no value."""
        cases = " ".join(f"WHEN {{}} IN ({names}) THEN '{kind}'" for kind, names in self._types.items())
        types = [self._type] * len(self._types)
        return _Sql(*types, sql=f"CASE {cases} ELSE '' END", output_field=models.TextField())

    def value(self, kind: str) -> Expression:
        """NULL where it is missing or of another kind."""
        field, cast = _OUTPUTS[kind]
        read = "json_extract({}, {})" if self._sqlite else f"({{}} #>> ARRAY[]::text[])::{cast}"
        sql = f"CASE WHEN {{}} IN ({self._types[kind]}) THEN {read} END"
        return _Sql(self._type, *self._place, sql=sql, output_field=field())

    def includes(self, kind: str, values: list[Any]) -> Expression:
        wanted = Value(json.dumps(values))
        if self._sqlite:
            test = (
                f"EXISTS (SELECT 1 FROM json_each({{}}, {{}}) item WHERE item.type IN ({self._types[kind]}) "
                "AND item.atom IN (SELECT atom FROM json_each({})))"
            )
        else:
            test = (
                "EXISTS (SELECT 1 FROM jsonb_array_elements({}) item "
                "WHERE item IN (SELECT jsonb_array_elements({}::jsonb)))"
            )
        sql = f"CASE WHEN {{}} = {self._types['list']} THEN {test} ELSE 1 = 0 END"
        return _Sql(self._type, *self._place, wanted, sql=sql, output_field=models.BooleanField())
