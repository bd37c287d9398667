from django.db import models


class SpentTicket(models.Model):
    """A single-use ticket that was presented. Its primary key picks one winner among racing workers."""

    jti = models.CharField(max_length=36, primary_key=True)
    expires = models.DateTimeField(db_index=True)
