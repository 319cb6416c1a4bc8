"""The assertions and the pytest plugin."""
