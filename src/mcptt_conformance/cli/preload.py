"""Imported once by the self-test's fork server, so that each of its many runs starts warm."""

import gc
import importlib
import pkgutil
import sys

import mcptt_conformance.cli.selftest  # noqa: F401
from mcptt_conformance import catalogue
from mcptt_conformance.home import HOME
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.live.trial import blank_result
from mcptt_conformance.reference.switches import all_switches

sys.path.insert(0, str(HOME))
for module in [
    "pytest_bdd.plugin",
    *(each.name for each in pkgutil.iter_modules([str(HOME / "steps")], "steps.")),
]:
    importlib.import_module(module)
all_switches()
# pydantic builds a model's validator at its first use.
plan_for(None).profile("server")
blank_result(catalogue.scenarios()[0], "pass", "").model_dump_json()
gc.freeze()
