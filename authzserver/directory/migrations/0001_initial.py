import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import authzserver.directory.models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("realms", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Entity",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                ("type", models.CharField(max_length=255)),
                ("uid", models.CharField(max_length=255, verbose_name="id")),
                ("properties", models.JSONField(blank=True, default=dict)),
                ("parents", models.JSONField(blank=True, default=list)),
                ("relations", models.JSONField(blank=True, default=dict)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "entities",
            },
        ),
        migrations.CreateModel(
            name="EntityLink",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("relation", models.CharField(blank=True, max_length=255)),
                ("target", models.CharField(max_length=511)),
                (
                    "entity",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="links",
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
        ),
        migrations.CreateModel(
            name="Group",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                ("path", models.CharField(max_length=255)),
                ("description", models.TextField(blank=True)),
                ("roles", models.JSONField(blank=True, default=list)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Role",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                ("name", models.CharField(max_length=255)),
                ("description", models.TextField(blank=True)),
                ("includes", models.JSONField(blank=True, default=list)),
                ("exact", models.BooleanField(default=False)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="User",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                ("uid", models.CharField(max_length=255, verbose_name="id")),
                ("roles", models.JSONField(blank=True, default=list)),
                ("groups", models.JSONField(blank=True, default=list)),
                ("properties", models.JSONField(blank=True, default=dict)),
                ("enabled", models.BooleanField(default=True)),
                ("created", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "stamp",
                    models.CharField(
                        default=authzserver.directory.models.new_stamp, editable=False, max_length=32
                    ),
                ),
                ("username", models.CharField(max_length=255)),
                ("password_hash", models.TextField(blank=True, editable=False)),
                ("logins", models.JSONField(blank=True, default=list)),
                ("banned", models.BooleanField(default=False)),
                ("self_registered", models.BooleanField(default=False, editable=False)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="UserLink",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("target", models.CharField(max_length=511)),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="links", to="directory.user"
                    ),
                ),
            ],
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
        ),
        migrations.CreateModel(
            name="Client",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("from_bundle", models.BooleanField(default=False, editable=False)),
                ("uid", models.CharField(max_length=255, verbose_name="id")),
                ("roles", models.JSONField(blank=True, default=list)),
                ("groups", models.JSONField(blank=True, default=list)),
                ("properties", models.JSONField(blank=True, default=dict)),
                ("enabled", models.BooleanField(default=True)),
                ("created", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "stamp",
                    models.CharField(
                        default=authzserver.directory.models.new_stamp, editable=False, max_length=32
                    ),
                ),
                ("api_key_hash", models.CharField(blank=True, editable=False, max_length=64)),
                ("secret_hash", models.CharField(blank=True, editable=False, max_length=255)),
                ("scopes", models.JSONField(blank=True, default=list)),
                ("grants", models.JSONField(blank=True, default=list)),
                ("redirect_uris", models.JSONField(blank=True, default=list, verbose_name="redirect URIs")),
                (
                    "post_logout_redirect_uris",
                    models.JSONField(blank=True, default=list, verbose_name="post-logout redirect URIs"),
                ),
                (
                    "pkce",
                    models.CharField(
                        choices=[
                            ("auto", "Required if public"),
                            ("required", "Required"),
                            ("optional", "Optional"),
                        ],
                        default="auto",
                        max_length=20,
                        verbose_name="PKCE",
                    ),
                ),
                ("default_scopes", models.JSONField(blank=True, default=list)),
                ("optional_scopes", models.JSONField(blank=True, default=list)),
                ("role_scope", models.JSONField(blank=True, null=True)),
                ("audiences", models.JSONField(blank=True, default=list)),
                ("token_lifetime", models.PositiveIntegerField(blank=True, null=True)),
                ("service_account_id", models.TextField(blank=True)),
                ("internal_id", models.TextField(blank=True)),
                ("web_origins", models.JSONField(blank=True, default=list)),
                ("resource_server", models.BooleanField(default=False)),
                (
                    "uma",
                    models.CharField(
                        choices=[("keycloak", "Keycloak"), ("strict", "Strict")],
                        default="keycloak",
                        max_length=20,
                        verbose_name="UMA",
                    ),
                ),
                (
                    "xacml",
                    models.CharField(
                        choices=[
                            ("auto", "Like the request"),
                            ("standard", "Standard"),
                            ("ping", "PingAuthorize"),
                        ],
                        default="auto",
                        max_length=20,
                        verbose_name="XACML dialect",
                    ),
                ),
                (
                    "realm",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="realms.realm"
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["realm", "api_key_hash"], name="directory_c_realm_i_07c699_idx")
                ],
                "constraints": [models.UniqueConstraint(fields=("realm", "uid"), name="one_client_per_id")],
            },
        ),
        migrations.AddConstraint(
            model_name="entity",
            constraint=models.UniqueConstraint(fields=("realm", "type", "uid"), name="one_entity_per_id"),
        ),
        migrations.AddIndex(
            model_name="entitylink",
            index=models.Index(
                fields=["realm", "target", "relation", "entity"], name="directory_e_realm_i_5b2f4b_idx"
            ),
        ),
        migrations.AddIndex(
            model_name="entityterm",
            index=models.Index(fields=["term", "record"], name="entities_by_term"),
        ),
        migrations.AddConstraint(
            model_name="group",
            constraint=models.UniqueConstraint(fields=("realm", "path"), name="one_group_per_path"),
        ),
        migrations.AddConstraint(
            model_name="role",
            constraint=models.UniqueConstraint(fields=("realm", "name"), name="one_role_per_name"),
        ),
        migrations.AddConstraint(
            model_name="user",
            constraint=models.UniqueConstraint(fields=("realm", "uid"), name="one_user_per_id"),
        ),
        migrations.AddConstraint(
            model_name="user",
            constraint=models.UniqueConstraint(fields=("realm", "username"), name="one_user_per_username"),
        ),
        migrations.AddIndex(
            model_name="userlink",
            index=models.Index(fields=["realm", "target", "user"], name="directory_u_realm_i_285f9f_idx"),
        ),
        migrations.AddIndex(
            model_name="userterm",
            index=models.Index(fields=["term", "record"], name="users_by_term"),
        ),
    ]
