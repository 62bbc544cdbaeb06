"""What a client does before it may use the service: signs in, and gets its keys."""
