"""python -m benchmarks [PART ...], on an otherwise idle machine."""

import argparse
import importlib
import platform

import numba
from llvmlite import binding
from threadpoolctl import threadpool_limits

PARTS = ("kernels", "estimators", "solver", "workflow")
ON_REQUEST = ("default_run",)

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS + ON_REQUEST)}; by default all but the last")
parts = parser.parse_args().parts or PARTS
if unknown := set(parts) - {*PARTS, *ON_REQUEST}:
    parser.error(f"no part named {unknown.pop()}")

print(f"{binding.get_host_cpu_name()}, Python {platform.python_version()}, numba {numba.__version__}\n")
for part in parts:
    module = importlib.import_module(f"benchmarks.{part}")
    with threadpool_limits(1):
        for table in module.run():
            print(table.markdown(), flush=True)
