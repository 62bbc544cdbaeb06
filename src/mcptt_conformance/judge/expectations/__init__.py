"""For a capture, does what a scenario's Then steps do: picks the rules that an exchange exercises."""
