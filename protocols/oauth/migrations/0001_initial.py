import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("realms", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="AuthorizationCode",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("claims", models.JSONField()),
                ("redirect_uri", models.TextField(blank=True)),
                ("nonce", models.TextField(blank=True)),
                ("code_challenge", models.CharField(blank=True, max_length=128)),
                ("used", models.BooleanField(default=False)),
                ("expires", models.DateTimeField(db_index=True)),
                ("realm", models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="realms.realm")),
            ],
        ),
    ]
