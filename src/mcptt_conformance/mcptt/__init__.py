"""The bodies and media packets of MCPTT, and where each stage-2 element travels. No I/O."""
