from tests.live.conftest import loop, profile, run_against, serve  # noqa: F401
