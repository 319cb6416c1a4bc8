"""One file per method. Each registers itself with `registry.register`."""
