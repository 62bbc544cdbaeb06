"""How the suite starts references, one after the other. Users call `reference ROLE`.

A line of JSON orders one, and a line says where it listens. The next line stops it, and an empty one says that it has
gone. Each is a fork, so nothing of one is left in the next, and the libraries are loaded once.
"""

import gc
import json
import os
import sys
import traceback
from typing import Any

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.load import validate
from mcptt_conformance.reference import switches
from mcptt_conformance.reference.process import Listening, serve


def _announce(listening: Listening) -> None:
    print(json.dumps(listening), flush=True)


def _serve_in_fork(order: dict[str, Any]) -> bool:
    chosen = switches.find(order["faults"], "fault") + switches.find(order["variants"], "variant")
    gc.freeze()
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        serve(order["profile"], "reference", chosen, None, _announce)
    except Exception as error:
        print(error if isinstance(error, InputError) else traceback.format_exc(), file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)


validate({"format": 1}, "reference")  # This builds the profile's validator, for all forks.
while (line := sys.stdin.readline()) and _serve_in_fork(json.loads(line)) and sys.stdin.readline():
    print(flush=True)
os._exit(0)  # The suite is waiting, and Python's own clean-up would take a fifth of a second.
