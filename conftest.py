"""Loads the plugin and the steps."""
