SWEEPS: tuple[float, ...]
