"""The simplex method on one large LP: a large block at a fixed x, or the master of the cuts."""
