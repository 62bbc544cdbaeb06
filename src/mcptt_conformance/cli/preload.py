"""Imported once by the self-test's fork server, so that each of its many runs starts warm."""

import mcptt_conformance.cli.selftest  # noqa: F401
from mcptt_conformance import catalogue
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.reference.switches import all_switches

catalogue.scenarios()
all_switches()
plan_for(None).profile("server")
