"""What `forked` loads once, and the work of starting that it spares each fork."""

import gc
import importlib
import importlib.metadata

from _pytest.config import default_plugins

from mcptt_conformance import catalogue, plugin, sentences  # noqa: F401
from mcptt_conformance.cli import check, compare, doctor, init, main, run  # noqa: F401
from mcptt_conformance.home import FEATURES
from mcptt_conformance.profile.load import validate
from mcptt_conformance.reference import process  # noqa: F401
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report.rendering import _environment

_LOADED_LATE = [
    "pytest_bdd.plugin", "pytest_bdd.hooks", "pdb", "readline", "encodings.idna", "pydantic.type_adapter",
    "diameter.node", "mcptt_conformance.services.hub", "mcptt_conformance.access.kms_client",
    "mcptt_conformance.access.sign_in",
]  # fmt: skip
_distributions = importlib.metadata.distributions
_WITH_PLUGINS = [each for each in _distributions() if each.entry_points.select(group="pytest11")]


# pytest would read every package's metadata for each plugin that it is given by name.
importlib.metadata.distributions = lambda **which: _distributions(**which) if which else _WITH_PLUGINS
catalogue.scenarios(FEATURES)
catalogue.scenarios()
all_switches()
sentences.definitions()
validate({"format": 1}, "test")
for name in (*(f"_pytest.{each}" for each in default_plugins), *_LOADED_LATE):
    importlib.import_module(name)
for name in _environment().list_templates():
    _environment().get_template(name)
gc.freeze()
