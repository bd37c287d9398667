import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import authzserver.sharing.models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("directory", "0001_initial"),
        ("realms", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Resource",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                (
                    "uid",
                    models.CharField(
                        default=authzserver.sharing.models.new_id, max_length=255, verbose_name="id"
                    ),
                ),
                ("server", models.CharField(max_length=255)),
                ("owner", models.CharField(blank=True, max_length=255)),
                ("name", models.CharField(max_length=255)),
                ("type", models.CharField(blank=True, max_length=255)),
                ("scopes", models.JSONField(blank=True, default=list)),
                ("uris", models.JSONField(blank=True, default=list, verbose_name="URIs")),
                ("attributes", models.JSONField(blank=True, default=dict)),
                ("owner_managed", models.BooleanField(default=False)),
                ("display_name", models.TextField(blank=True)),
                ("description", models.TextField(blank=True)),
                ("icon_uri", models.TextField(blank=True, verbose_name="icon URI")),
                ("created", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "entity",
                    models.OneToOneField(
                        editable=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="registration",
                        to="directory.entity",
                    ),
                ),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ResourceLink",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("server", models.CharField(max_length=255)),
                ("kind", models.CharField(max_length=10)),
                ("value", models.TextField()),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
                (
                    "resource",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="links",
                        to="sharing.resource",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ResourceServer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                ("uid", models.CharField(max_length=255, verbose_name="client id")),
                ("remote_management", models.BooleanField(default=True)),
                ("scopes", models.JSONField(blank=True, default=list)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Share",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                (
                    "resource_uid",
                    models.CharField(editable=False, max_length=255, verbose_name="resource id"),
                ),
                ("created", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("uid", models.CharField(editable=False, max_length=36, verbose_name="id")),
                ("requester", models.CharField(max_length=262)),
                ("scope", models.CharField(blank=True, max_length=255)),
                ("granted", models.BooleanField(default=False)),
                ("pair", models.CharField(editable=False, max_length=520)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
                (
                    "resource",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="shares",
                        to="sharing.resource",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="UmaPolicy",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                (
                    "resource_uid",
                    models.CharField(editable=False, max_length=255, verbose_name="resource id"),
                ),
                ("created", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "uid",
                    models.CharField(
                        default=authzserver.sharing.models.new_id, max_length=255, verbose_name="id"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("description", models.TextField(blank=True)),
                ("scopes", models.JSONField(blank=True, default=list)),
                ("users", models.JSONField(blank=True, default=list)),
                ("clients", models.JSONField(blank=True, default=list)),
                ("roles", models.JSONField(blank=True, default=list)),
                ("groups", models.JSONField(blank=True, default=list)),
                (
                    "strategy",
                    models.CharField(
                        choices=[
                            ("unanimous", "Unanimous"),
                            ("affirmative", "Affirmative"),
                            ("consensus", "Consensus"),
                        ],
                        default="unanimous",
                        max_length=20,
                    ),
                ),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
                (
                    "resource",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="uma_policies",
                        to="sharing.resource",
                    ),
                ),
            ],
            options={
                "verbose_name": "UMA policy",
                "verbose_name_plural": "UMA policies",
            },
        ),
        migrations.CreateModel(
            name="PolicyLink",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("target", models.CharField(max_length=262)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
                (
                    "policy",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="links",
                        to="sharing.umapolicy",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="resource",
            index=models.Index(fields=["realm", "server", "name"], name="sharing_res_realm_i_89baad_idx"),
        ),
        migrations.AddIndex(
            model_name="resource",
            index=models.Index(
                fields=["realm", "server", "type", "owner"], name="sharing_res_realm_i_cd3d9a_idx"
            ),
        ),
        migrations.AddConstraint(
            model_name="resource",
            constraint=models.UniqueConstraint(fields=("realm", "uid"), name="one_resource_per_id"),
        ),
        migrations.AddConstraint(
            model_name="resource",
            constraint=models.UniqueConstraint(
                fields=("realm", "owner", "server", "name"), name="one_resource_per_name"
            ),
        ),
        migrations.AddIndex(
            model_name="resourcelink",
            index=models.Index(
                fields=["realm", "server", "kind", "value"], name="sharing_res_realm_i_8e09a2_idx"
            ),
        ),
        migrations.AddConstraint(
            model_name="resourceserver",
            constraint=models.UniqueConstraint(fields=("realm", "uid"), name="one_server_per_client"),
        ),
        migrations.AddIndex(
            model_name="share",
            index=models.Index(fields=["pair", "realm"], name="sharing_sha_pair_7b6219_idx"),
        ),
        migrations.AddIndex(
            model_name="share",
            index=models.Index(fields=["requester", "realm"], name="sharing_sha_request_d227c4_idx"),
        ),
        migrations.AddConstraint(
            model_name="share",
            constraint=models.UniqueConstraint(fields=("uid", "realm"), name="one_share_per_id"),
        ),
        migrations.AddIndex(
            model_name="umapolicy",
            index=models.Index(fields=["resource_uid", "realm"], name="sharing_uma_resourc_eca775_idx"),
        ),
        migrations.AddConstraint(
            model_name="umapolicy",
            constraint=models.UniqueConstraint(fields=("uid", "realm"), name="one_uma_policy_per_id"),
        ),
        migrations.AddIndex(
            model_name="policylink",
            index=models.Index(fields=["realm", "target"], name="sharing_pol_realm_i_170f65_idx"),
        ),
    ]
