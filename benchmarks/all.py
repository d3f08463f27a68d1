"""Run every benchmark, or those named. Use an idle machine; docs/benchmarks.md has the figures."""

import os
import platform
import subprocess
import sys
from pathlib import Path

NAMES = ["teams", "deciding", "epochs", "selection", "demo", "scale", "live", "decoders", "chance"]

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")]).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
