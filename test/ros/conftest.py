import pytest


@pytest.fixture
def live():
    from live import Live

    running = Live()
    yield running
    running.close()
