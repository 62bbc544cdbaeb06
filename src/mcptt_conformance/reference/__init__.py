"""Stand-ins for the three roles, whose faults and variants can be switched on."""
