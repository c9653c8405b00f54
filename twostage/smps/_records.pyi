from typing import Any

def take_plain(
    lines: list[str], start: int, first_line: int, law: Any, head: str, periods: set[str]
) -> int: ...
