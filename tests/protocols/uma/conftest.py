import time

import pytest

from tests.support.uma import REALM, Uma


@pytest.fixture
def uma(app):
    app.apply(REALM)
    return Uma(app.http)


@pytest.fixture
def later(monkeypatch):
    """Moves the clock on by some seconds."""
    real = time.time
    return lambda seconds: monkeypatch.setattr(time, "time", lambda: real() + seconds)
