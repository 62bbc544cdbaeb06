import contextlib

import pytest

from tests.interop.mock import Mock
from tests.interop.stage import Stage


@pytest.fixture
def keep():
    """Enters a context for the rest of the test."""
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def mock(keep):
    return keep(Mock())


@pytest.fixture
def facing(keep, mock):
    """Gives client 1, with the mock as its server."""
    return lambda *settings, over="udp": keep(Stage(f"{over}://{mock.where}", *settings))
