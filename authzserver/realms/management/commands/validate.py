from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from authzserver.realms.management import base


class Command(base.Command):
    help = "Checks bundles and runs their tests. Needs no database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("bundles", nargs="+", type=Path, metavar="BUNDLE", help="a folder or a file")

    def handle(self, *args: Any, bundles: list[Path], **options: Any) -> None:
        for bundle in self.load(map(Path, bundles)):
            self.say(f"{bundle.realm}: valid; tests passed: {len(bundle.spec.tests)}")
