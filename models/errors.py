"""The error for a model that cannot be read."""


class ModelError(ValueError):
    """The model is malformed or out of scope; the message names the cause."""
