"""Problems with hand-derived gradients. A catalogue module has `build(**data)`, which returns a `Problem`."""
