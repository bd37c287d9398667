from django.db import models

from authzserver.realms.models import Realm


class ClaimedPrincipal(models.Model):
    """It outlives the user, so that a principal's name yields the role system only once."""

    realm = models.ForeignKey(Realm, models.CASCADE, db_index=False)
    username = models.CharField(max_length=255)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["realm", "username"], name="one_claim_per_principal")]
