import pytest

from tests.support.oauth import REALM, Provider


@pytest.fixture
def provider(app):
    app.apply(REALM)
    return Provider(app.http)
