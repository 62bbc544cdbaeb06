import pytest

from tests.capture.checking import check_files
from tests.capture.traffic import Reading


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads each of its arguments as the content of one file."""
    folder = tmp_path_factory.mktemp("captures")

    def read_contents(*contents):
        paths = [folder / f"capture{index}" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return Reading(*paths)

    return read_contents


@pytest.fixture
def checked(tmp_path):
    """Judges each of its arguments as the content of one file."""

    def check_contents(*contents, **options):
        paths = [tmp_path / f"capture{index}" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return check_files(paths, tmp_path / "out", **options)

    return check_contents


@pytest.fixture
def no_tshark(monkeypatch):
    monkeypatch.setenv("PATH", "")


@pytest.fixture
def with_tshark(program):
    return program("tshark")
