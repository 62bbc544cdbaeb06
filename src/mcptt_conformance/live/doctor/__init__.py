"""What `doctor` does: tries the pre-conditions in order, and finds the setting that a failure points to."""
