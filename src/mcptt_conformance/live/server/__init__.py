"""A scenario against a server: the suite plays the group's members, an IWF and a partner server."""
