"""Loads the plugin and the steps."""

from mcptt_conformance.home import STEP_MODULES

pytest_plugins = ["mcptt_conformance.plugin", *STEP_MODULES]
