"""Legal servers in the few scenarios that have misjudged them, which `selftest --quick` may not pair."""

import pytest

from tests.support import NO_HURRY, command


@pytest.mark.parametrize(
    ("variant", "scenario"),
    [("responds-first", "server-peril-mbms"), ("cautious-about-the-call", "server-interworking-setting-30")],
)
def test_the_variant_passes(tmp_path, variant, scenario):
    run = command(
        "run", "--protected", "--set", NO_HURRY, "--variant", variant, "--select", scenario, out=tmp_path
    )
    assert run.code == 0, run.output
