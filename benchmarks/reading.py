"""Time and memory of reading SCENARIOS files, against splitting their lines in plain Python.

    python -m benchmarks.reading [--megabytes 50] [--repeats 3]

Each shape of file is read at a tenth of the size and at the full size.
"""

import argparse
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

import twostage as ts

#: For each shape: the values in a scenario, the values on a line, and whether it has a parent.
SHAPES = {
    "100 values a scenario": (100, 1, False),
    "3 values a scenario": (3, 1, False),
    "two values a line": (100, 2, False),
    "irregular, in a chain of parents": (100, 1, True),
}


def write_files(folder: Path, size: float, width: int, per_line: int, chained: bool) -> Path:
    """Write a problem whose stoch file has about `size` bytes, and return that file."""
    base = ts.Problem(
        c=[1], q=np.ones(width), T=np.ones((width, 1)), W=np.eye(width), h=[[0] * width]
    )
    path = ts.write_smps(base, folder / "demand")[2]
    random = np.random.default_rng(0)

    def scenario(i: int, probability: float) -> str:
        rows = random.permutation(width)[: width // 2].tolist() if chained else range(width)
        values = random.uniform(0, 1000, len(rows)).tolist()
        pairs = [f"r{row:<7}  {value:12.6f}" for row, value in zip(rows, values, strict=True)]
        lines = ["   ".join(pairs[at : at + per_line]) for at in range(0, len(pairs), per_line)]
        parent = f"S{i - 1:07}" if chained and i else "ROOT"
        head = f" SC S{i:07}  {parent:<8}  {probability:.9e}   STAGE2\n"
        return head + "".join(f"    RHS       {line}\n" for line in lines)

    count = max(round(size / len(scenario(1, 1))), 1)
    with open(path, "w") as stream:
        stream.write("STOCH\nSCENARIOS     DISCRETE\n")
        stream.writelines(scenario(i, 1 / count) for i in range(count))
        stream.write("ENDATA\n")
    return path


def split_lines(path: Path) -> None:
    with open(path) as stream:
        for line in stream:
            line.split()


def processor_seconds(job: Callable[[Path], object], path: Path, runs: int = 1) -> float:
    start = time.process_time()
    for _ in range(runs):
        job(path)
    return (time.process_time() - start) / runs


def median_seconds(small: Path, large: Path, repeats: int) -> list[float]:
    """To read each file, and to split the large one.

    The jobs take turns and last about equally long, so that a slow spell of the machine hits all.
    """
    jobs = (ts.read_smps, small, 10), (ts.read_smps, large, 1), (split_lines, large, 1)
    rounds = [[processor_seconds(*job) for job in jobs] for _ in range(repeats)]
    return [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    ts.read_smps(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=float, default=50)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(
        "| file | read (s) | read / split | peak (MB) | time, 10x the size | memory, 10x the size |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    for name, shape in SHAPES.items():
        with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
            paths = [
                write_files(Path(folder), options.megabytes * size, *shape)
                for folder, size in ((one, 1e5), (other, 1e6))
            ]
            short, long, split = median_seconds(paths[0], paths[1], options.repeats)
            small, large = map(peak_bytes, paths)
        print(
            f"| {name} | {long:.2f} | {long / split:.1f} | {large / 1e6:.0f} "
            f"| {long / short:.1f} | {large / small:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
