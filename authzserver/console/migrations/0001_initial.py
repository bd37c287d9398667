import django.contrib.auth.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("realms", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Operator",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                ("last_login", models.DateTimeField(blank=True, null=True, verbose_name="last login")),
                (
                    "username",
                    models.CharField(
                        max_length=150,
                        unique=True,
                        validators=[django.contrib.auth.validators.UnicodeUsernameValidator()],
                    ),
                ),
                ("is_active", models.BooleanField(default=True, verbose_name="enabled")),
                (
                    "read_only",
                    models.BooleanField(default=False, help_text="Sees the pages, and changes nothing."),
                ),
                (
                    "all_realms",
                    models.BooleanField(default=False, help_text="Those that are added later, too."),
                ),
                ("realms", models.ManyToManyField(blank=True, related_name="+", to="realms.realm")),
            ],
            options={
                "abstract": False,
            },
        ),
    ]
