"""The search over starts, and the reference that it earns."""
