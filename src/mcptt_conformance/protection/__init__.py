"""Keys, and the layer that protects XML, floor control and speech with them. It does no I/O."""
