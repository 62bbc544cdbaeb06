import gc
import os
import socket
from pathlib import Path

import pytest
import trustme
from hypothesis import settings

from tests import forked, installed

_WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
_NO_SHARED = "the folder of recordings, 'shared', is not beside the checkout"
gc.set_threshold(50_000)  # Python's default spends much of the start on looking for garbage.
settings.register_profile("seeded", derandomize=True, max_examples=150, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """One server does for all workers, and it loads while they do."""
    forked.server_address()


def pytest_collection_modifyitems(items):
    """Each worker starts with an equal stretch of the list, and an idle one takes the end of another's.

    The slow tests are dealt out to begin the stretches, so that none is left for last. Those of the report come
    first of all and stay with one worker, as they share a browser.
    """
    report, slow, quick = [], [], []
    for each in sorted(items, key=lambda it: not it.get_closest_marker("long")):
        folder = each.path.parent.name
        is_slow = each.get_closest_marker("long") or folder in ("live", "interop", "cli")
        (report if folder == "report" else slow if is_slow else quick).append(each)
    total, items[:] = len(items), report
    for worker in range(_WORKERS):
        items += slow[worker::_WORKERS]
        room = max(total * (worker + 1) // _WORKERS - len(items), 0)
        items += quick[:room]
        del quick[:room]


def pytest_collection_finish():
    # A full collection over all that is loaded would hold up the servers that run in this process.
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """CI can install every program, but not the recordings."""
    report = yield
    is_strict = os.environ.get("CI") == "true" and Path(__file__).parent in item.path.parents
    if report.skipped and is_strict and _NO_SHARED not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """Third-party recordings and labelled bodies, which are not ours to commit."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip(_NO_SHARED)
    return folder


@pytest.fixture(scope="session")
def program():
    return installed.find


@pytest.fixture(scope="session", autouse=True)
def _no_broken_tshark(tmp_path_factory):
    """`check` turns to any tshark on PATH, also in tests that hold without one."""
    os.environ["PATH"] = installed.path_without_broken("tshark", tmp_path_factory.mktemp("path"))


@pytest.fixture(scope="session")
def ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("loopback has no IPv6 address: switch IPv6 on")


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """A CA, and the certificates and keys that it has signed."""
    folder, authority = tmp_path_factory.mktemp("keys"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, hosts in {"core": ["127.0.0.1", "core.example"], "suite": ["suite.example"]}.items():
        issued = authority.issue_cert(*hosts, common_name=name)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    return folder
