"""Loads the plugin and the steps."""

pytest_plugins = [
    "mcptt_conformance.plugin",
    "steps.server_conditions",
    "steps.server_actions",
    "steps.server_answers",
    "steps.server_members",
    "steps.server_states",
    "steps.partner",
    "steps.client",
    "steps.any_role",
    "steps.iwf",
    "steps.bodies",
]
