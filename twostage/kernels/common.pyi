SIDES: dict[str, int]
OUTCOMES: dict[str, int]
MODES: dict[str, int]
