"""The mcptt-conformance command."""
