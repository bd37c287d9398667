from typing import Any

import django.db.models.deletion
from django.db import migrations, models

from authzserver.batches import batched
from authzserver.database.rows import insert_rows
from authzserver.directory.terms import entity_terms, user_terms


def index_stored_records(apps: Any, schema_editor: Any) -> None:
    for name, terms in (("User", user_terms), ("Entity", entity_terms)):
        for records in batched(apps.get_model("directory", name).objects.iterator(2000), 2000):
            rows = [row for record in records for row in terms(record)]
            insert_rows(apps.get_model("directory", f"{name}Term"), ("record_id", "term"), rows)


class Migration(migrations.Migration):
    dependencies = [
        ("directory", "0003_self_registered"),
    ]

    operations = [
        migrations.CreateModel(
            name="EntityTerm",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("term", models.BinaryField()),
                (
                    "record",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="directory.entity",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["term", "record"], name="entities_by_term")],
            },
        ),
        migrations.CreateModel(
            name="UserTerm",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("term", models.BinaryField()),
                (
                    "record",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="directory.user",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["term", "record"], name="users_by_term")],
            },
        ),
        migrations.RunPython(index_stored_records, migrations.RunPython.noop),
    ]
