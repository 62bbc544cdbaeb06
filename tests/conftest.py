import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

_WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
settings.register_profile("seeded", derandomize=True, max_examples=150, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Each worker starts with an equal stretch of the list. A long test begins one, so that none is left for last."""
    long = [each for each in items if each.get_closest_marker("long")]
    items[:] = [each for each in items if each not in long]
    stretch = (len(items) + len(long)) // _WORKERS
    for place, test in enumerate(long):
        items.insert(place * (stretch + 1), test)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") == "true" and Path(__file__).parent in item.path.parents:
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """Third-party recordings and labelled bodies, which are not ours to commit."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder of recordings, 'shared', is not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def program():
    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
        if not path:
            pytest.skip(f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session")
def keys(program, tmp_path_factory):
    """A CA, and the certificates and keys that it has signed."""
    folder = tmp_path_factory.mktemp("keys")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for name, extra in {
        "ca": ["-addext", "keyUsage=keyCertSign"],
        "core": [*signed, "-addext", "subjectAltName=IP:127.0.0.1,DNS:core.example"],
        "suite": signed,
    }.items():
        request = [program("openssl"), "req", "-x509", "-nodes", "-days", "2", "-subj", f"/CN={name}"]
        request += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        request += ["-keyout", f"{name}.key", "-out", f"{name}.pem", *extra]
        subprocess.run(request, cwd=folder, check=True, capture_output=True)
    return folder
