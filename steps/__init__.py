"""The sentences of the features. Each only drives a bench or asks a rule."""
