"""What `forked` loads once."""

import gc
import importlib

from _pytest.config import default_plugins

from mcptt_conformance import catalogue, sentences
from mcptt_conformance.cli import check, compare, doctor, main, run  # noqa: F401
from mcptt_conformance.home import FEATURES
from mcptt_conformance.profile.load import validate
from mcptt_conformance.reference import process  # noqa: F401
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report.rendering import _environment

catalogue.scenarios(FEATURES)
catalogue.scenarios()
all_switches()
sentences.definitions()
validate({"format": 1}, "test")
for name in (*(f"_pytest.{each}" for each in default_plugins), "pytest_bdd.plugin", "diameter.node", "pdb"):
    importlib.import_module(name)
for name in _environment().list_templates():
    _environment().get_template(name)
gc.freeze()
