import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Realm",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True)),
                ("created", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("revision", models.BigIntegerField(default=0, editable=False)),
                ("epoch", models.BigIntegerField(default=0, editable=False)),
                ("policy_number", models.IntegerField(default=0, editable=False)),
                ("entity_types", models.JSONField(default=list, editable=False)),
                ("settings_json", models.TextField(default="{}", editable=False)),
                ("sealed_secrets", models.TextField(default="", editable=False)),
            ],
        ),
        migrations.CreateModel(
            name="PolicyVersion",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.IntegerField()),
                ("created", models.DateTimeField(default=django.utils.timezone.now)),
                ("author", models.CharField(max_length=300)),
                (
                    "channel",
                    models.CharField(
                        choices=[("command", "Command"), ("console", "Console"), ("api", "API")],
                        max_length=20,
                    ),
                ),
                ("comment", models.CharField(blank=True, max_length=300)),
                ("document_json", models.TextField()),
                ("files_json", models.TextField()),
                (
                    "realm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="versions",
                        to="realms.realm",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("realm", "number"), name="one_version_per_number")
                ],
            },
        ),
        migrations.CreateModel(
            name="Change",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("revision", models.BigIntegerField()),
                ("time", models.DateTimeField(default=django.utils.timezone.now)),
                ("actor", models.CharField(max_length=300)),
                (
                    "channel",
                    models.CharField(
                        choices=[("command", "Command"), ("console", "Console"), ("api", "API")],
                        max_length=20,
                    ),
                ),
                ("verb", models.CharField(max_length=20)),
                ("kind", models.CharField(max_length=40)),
                ("key", models.TextField(blank=True)),
                ("summary", models.TextField(blank=True)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="changes",
                        to="realms.realm",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["realm", "revision"], name="realms_chan_realm_i_997442_idx")
                ],
            },
        ),
        migrations.CreateModel(
            name="AppliedRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=40)),
                ("key", models.TextField()),
                ("content", models.TextField()),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("realm", "kind", "key"), name="one_applied_per_record")
                ],
            },
        ),
    ]
