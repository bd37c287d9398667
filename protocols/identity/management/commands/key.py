from typing import Any

from authzserver.credentials.paseto import new_key
from authzserver.realms.management import base


class Command(base.Command):
    help = "Prints a new key for identity.tokens.key0 or key1."

    def handle(self, *args: Any, **options: Any) -> None:
        self.say(new_key())
