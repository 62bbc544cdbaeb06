"""The parties that the suite plays."""
