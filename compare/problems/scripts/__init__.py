"""A script is a model: the one that it hands to its solver."""
