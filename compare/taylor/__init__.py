"""The Taylor test: true slopes from differences, and the patterns that bugs leave beside them. It needs no model."""
