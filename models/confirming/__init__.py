"""Whether a point is a minimum: the KKT conditions, Newton's method, the curvature and the scales."""
