"""A server, a client and an IWF to test against, with switchable faults and variants."""
