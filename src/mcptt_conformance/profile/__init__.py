"""What the user declares about the system under test."""
