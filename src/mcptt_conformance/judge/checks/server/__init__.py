"""The checks of a server. `cancel.py` runs those that are about one cancel."""
