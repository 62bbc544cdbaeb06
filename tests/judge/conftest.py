import pytest


@pytest.fixture(autouse=True)
def _no_socket(monkeypatch):
    """These tests show how much of the judge can be tested without one."""
    monkeypatch.delattr("socket.socket")
