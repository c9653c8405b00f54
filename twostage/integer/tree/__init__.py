"""SCIP branches over x alone, and the engine gives it cuts and costs its plans."""
