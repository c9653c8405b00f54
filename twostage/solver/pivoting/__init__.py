"""The paper's method: I*, the phases, the box and the working set. It ends at a vertex."""
