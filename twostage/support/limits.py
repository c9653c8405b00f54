"""Sizes beyond which input is refused before anything is allocated."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..errors import InputError

#: Scenarios that one process holds. The engine numbers them with 32 bits.
MAX_SCENARIOS = 200_000_000

#: Bytes that one input file may expand to, unless TWOSTAGE_MAX_FILE_BYTES says otherwise.
MAX_FILE_BYTES = 8 * 2**30

#: Data do not shrink by more than this factor, only repetition does. Such a file may expand to
#: `MAX_REPETITIVE_BYTES`, unless TWOSTAGE_MAX_FILE_BYTES is set.
MAX_EXPANSION = 200
MAX_REPETITIVE_BYTES = 2**29

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 2**40


def _from_environment(name: str) -> int | None:
    text = os.environ.get(name, "").strip()
    if not text:
        return None
    try:
        value = int(float(text))
    except (ValueError, OverflowError):
        value = 0
    if value <= 0:
        raise InputError(f"{name} must be a positive number of bytes, not {text!r}")
    return value


@cache
def _machine_memory() -> int:
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED_MEMORY
    with suppress(ImportError):  # Windows has no such module
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            total = min(total, cap)
    for path in _CGROUP_LIMITS:
        try:
            total = min(total, int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return total


def memory_limit() -> int:
    """Bytes that one problem may need: TWOSTAGE_MAX_MEMORY_BYTES, else the machine's memory."""
    return _from_environment("TWOSTAGE_MAX_MEMORY_BYTES") or _machine_memory()


def file_limit() -> int:
    """Bytes that one input file may hold once decompressed."""
    return _from_environment("TWOSTAGE_MAX_FILE_BYTES") or MAX_FILE_BYTES


def check_file_size(name: str, size: int, packed: int) -> None:
    """Refuse too large a file, of which `packed` bytes have given `size` bytes of text."""
    if size > (limit := file_limit()):
        raise InputError(
            f"{name}: it holds more text than the limit of {limit:,} bytes "
            "(TWOSTAGE_MAX_FILE_BYTES)"
        )
    repetitive = size > max(MAX_REPETITIVE_BYTES, MAX_EXPANSION * packed)
    if repetitive and not _from_environment("TWOSTAGE_MAX_FILE_BYTES"):
        raise InputError(
            f"{name}: it expands over {MAX_EXPANSION} times, to more than the limit of "
            f"{MAX_REPETITIVE_BYTES:,} bytes for such a file; set TWOSTAGE_MAX_FILE_BYTES if that "
            "is meant"
        )


def describe_count(count: int) -> str:
    """Write a count of any size briefly: 1,000,000 or about 1.0e70."""
    if count < 10**15:
        return f"{count:,}"
    from decimal import Decimal

    return f"about {Decimal(count):.1e}".replace("e+", "e")


def check_memory(size: int, what: str, advice: str = "") -> None:
    """Refuse `what` if it needs more bytes than the limit."""
    limit = memory_limit()
    if size > limit:
        raise InputError(
            f"{what} would need about {size / 2**30:,.2f} GiB, over the memory limit of "
            f"{limit / 2**30:,.2f} GiB (TWOSTAGE_MAX_MEMORY_BYTES){advice}"
        )


def check_scenarios(count: int, bytes_each: int) -> None:
    """Refuse more scenarios than one process can number or hold."""
    advice = "; draw a smaller sample with --sample K or model.sample(K)"
    if count > MAX_SCENARIOS:
        raise InputError(
            f"{describe_count(count)} scenarios are too many: the limit is "
            f"{MAX_SCENARIOS:,}{advice}"
        )
    check_memory(count * bytes_each, f"{count:,} scenarios", advice)
