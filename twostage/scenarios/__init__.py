"""Where scenarios come from: laws, sampling, and the names of random entries."""
