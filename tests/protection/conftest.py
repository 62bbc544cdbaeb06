from tests.live.conftest import loop, profile, run_against  # noqa: F401
