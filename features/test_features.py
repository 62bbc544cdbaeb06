"""Makes every scenario of every feature file a test: those in this folder, or those of `run --features`."""

from pytest_bdd import scenarios
from pytest_bdd.utils import CONFIG_STACK

from mcptt_conformance.catalogue import ENCODING
from mcptt_conformance.plugin import PLANS

scenarios(CONFIG_STACK[-1].stash[PLANS][0].features, encoding=ENCODING)
