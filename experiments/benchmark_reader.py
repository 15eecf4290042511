"""How fast does the reader load a large file, against pandas told exactly what is in it?

Run: python experiments/benchmark_reader.py [ROWS]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ISO = "%Y-%m-%d %H:%M:%S"
# Each runs in a fresh process, so that the peak of memory is its own. Imports are not timed.
TIMED = """
import json, resource, sys, time
{imports}
began = time.perf_counter()
{work}
seconds = time.perf_counter() - began
try:  # on Linux, ru_maxrss starts from the size of the parent process
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak, rows]))
"""
READER = TIMED.format(
    imports="from ratestep.readers import DataSource, read_readings",
    work='rows = read_readings(DataSource(file=sys.argv[1], timezone="UTC")).summary()["readings"]',
)
BASELINE = TIMED.format(
    imports="import pandas as pd",
    work='rows = len(pd.to_datetime(pd.read_csv(sys.argv[1])["time"], format=sys.argv[2]))',
)


def write_readings(path: Path, rows: int, per_meter: int, minutes: int, stamp_format: str) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("meter,time,kwh\n")
        times = pd.date_range("2006-01-01", periods=per_meter, freq=f"{minutes}min")
        stamps = times.strftime(stamp_format).tolist()
        for meter, first in enumerate(range(0, rows, per_meter)):
            values = rng.gamma(2, 0.15, min(per_meter, rows - first)).tolist()
            lines = zip(stamps, values, strict=False)
            file.writelines(f"M{meter:06},{stamp},{value:.3f}\n" for stamp, value in lines)


def measure(
    rows: int = 10_000_000, *, one_meter: bool = False, stamp_format: str = ISO
) -> dict[str, float]:
    """Time a year of half hours from many meters, or one meter's record by the minute."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "readings.csv"
        write_readings(path, rows, *((rows, 1) if one_meter else (17_520, 30)), stamp_format)
        (seconds, peak, read), (baseline_seconds, _, expected) = (
            json.loads(subprocess.check_output([sys.executable, "-c", code, path, stamp_format]))
            for code in (READER, BASELINE)
        )
    if read != expected:
        raise RuntimeError(f"the reader found {read} readings in {expected} rows")
    return {"seconds": seconds, "baseline_seconds": baseline_seconds, "peak_bytes": peak}


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    print("many meters, ISO:", measure(count))
    print("many meters, day first:", measure(count, stamp_format="%d/%m/%Y %H:%M"))
    print("one meter, ISO:", measure(count, one_meter=True))
