"""How the suite starts a reference: one line of JSON in, one line out. Users call `reference ROLE`."""

import json
import os
import sys

from mcptt_conformance.errors import InputError
from mcptt_conformance.reference import switches
from mcptt_conformance.reference.process import serve

order = json.loads(sys.stdin.readline() or sys.exit())
chosen = switches.find(order["faults"], "fault") + switches.find(order["variants"], "variant")
try:
    serve(
        order["profile"],
        "reference",
        chosen,
        None,
        lambda listening: print(json.dumps(listening), flush=True),
    )
except InputError as error:
    sys.exit(str(error))
os._exit(0)  # The suite is waiting, and Python's own clean-up would take a fifth of a second.
