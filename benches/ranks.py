"""Measures what does not depend on the number of cores: each rank's memory, work and traffic, and the iterations.

Usage: python3 benches/ranks.py RANKS CONFIG [plica's options], such as 1,2,4 for RANKS.
It needs Open MPI, perf, and the program built with `--features petsc`, which PLICA may name.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

PROGRAM = os.environ.get("PLICA", "target/release/plica")
# Shared memory and the loopback interface only. Open MPI counts the bytes, PETSc's too.
LAUNCH = """mpirun --oversubscribe --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo
    --mca mpi_yield_when_idle 1 --mca pml_monitoring_enable 1 --mca pml_monitoring_enable_output 3"""
RANK = 'exec perf record -q -N -B -e cpu-clock:u -F 200 -o "$0/perf.$OMPI_COMM_WORLD_RANK" -- \
    /usr/bin/time -f %M -o "$0/peak.$OMPI_COMM_WORLD_RANK" "$@"'


def work(samples: Path) -> float:
    """The seconds in plica, PETSc and BLAS. Waiting is spent in MPI and the kernel, and does not count."""
    report = ["perf", "report", "-i", str(samples), "--stdio", "-q", "-n", "--sort", "dso"]
    rows = [
        line.split() for line in subprocess.run(report, capture_output=True, text=True, check=True).stdout.splitlines()
    ]
    names = (Path(PROGRAM).name, "petsc", "blas")
    return sum(int(row[1]) for row in rows if row and any(name in row[2] for name in names)) / 200


def sent(profile: Path) -> float:
    """The megabytes to other ranks."""
    rows = [line.split() for line in profile.read_text().splitlines()]
    return sum(int(row[3]) for row in rows if row and row[0] == "E" and row[1] != row[2]) / 1e6


def measure(ranks: int, arguments: list[str], folder: Path) -> str:
    launch = [*LAUNCH.split(), "--mca", "pml_monitoring_filename", str(folder / "sent"), "-n", str(ranks)]
    launch += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    program = [PROGRAM, "run", *arguments, "--json", "--threads", "1", "--out", str(folder / "out")]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [*launch, "sh", "-c", RANK, str(folder), *program], stdout=subprocess.PIPE, env=environment, check=True
    )
    run = json.loads(done.stdout)["runs"][-1]
    peak = max(int(path.read_text()) for path in folder.glob("peak.*")) / 1e3
    works = [work(path) for path in folder.glob("perf.*")]
    traffic = max(sent(path) for path in folder.glob("sent.*"))
    figures = f"{peak:.0f} | {max(works):.1f} | {sum(works) / ranks:.1f} | {traffic:.1f}"
    return f"| {ranks} | {run['dofs']} | {run['solver']['iterations']} | {figures} |"


def main() -> None:
    print("| ranks | unknowns | iterations | memory, MB | work, s | mean work, s | sent, MB |")
    print("| --- " * 7 + "|")
    for ranks in sys.argv[1].split(","):
        with tempfile.TemporaryDirectory() as folder:
            print(measure(int(ranks), sys.argv[2:], Path(folder)), flush=True)


if __name__ == "__main__":
    main()
