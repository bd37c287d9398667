import hashlib

from django.db import models

from authzserver.realms.models import Realm


class AuthorizationCode(models.Model):
    """A used one stays until it expires, so that a second use can end the session that the first began."""

    digest = models.CharField(max_length=64, primary_key=True)
    realm = models.ForeignKey(Realm, models.CASCADE)
    #: The login, as `tokens.binding` gives it.
    claims = models.JSONField()
    redirect_uri = models.TextField(blank=True)
    nonce = models.TextField(blank=True)
    code_challenge = models.CharField(max_length=128, blank=True)
    used = models.BooleanField(default=False)
    expires = models.DateTimeField(db_index=True)

    # Authlib reads this, and calls the two methods below.
    code_challenge_method = "S256"

    def get_redirect_uri(self) -> str:
        return self.redirect_uri

    def get_scope(self) -> str:
        return self.claims["scope"]

    @staticmethod
    def digest_of(code: str) -> str:
        return hashlib.sha256(code.encode()).hexdigest()
