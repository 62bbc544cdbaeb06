"""What `forked` loads once."""

import gc

from mcptt_conformance import catalogue
from mcptt_conformance.cli import check, compare, doctor, main, run  # noqa: F401
from mcptt_conformance.home import FEATURES
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report.rendering import _environment

catalogue.scenarios(FEATURES)
catalogue.scenarios()
all_switches()
for name in _environment().list_templates():
    _environment().get_template(name)
gc.freeze()
