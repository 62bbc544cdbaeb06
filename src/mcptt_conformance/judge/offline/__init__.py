"""What only `check` needs: the clocks of a capture, and whether the capture shows enough to pass."""
