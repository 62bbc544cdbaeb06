"""What `doctor` does: walks the pre-conditions, and works out which setting a failure points to."""
