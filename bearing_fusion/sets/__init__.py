"""The paper's maths: the ellipsoid, the overlap test, the fusion rules and their weights."""
