from django.db import models


class Reservation(models.Model):
    """Credentials whose inception is under way, so that a second request makes no second entity upstream."""

    digest = models.CharField(max_length=64, primary_key=True)
    expires = models.DateTimeField(db_index=True)
