"""python -m benchmarks [PART ...], on an otherwise idle machine."""

import argparse
import importlib
import os
import platform

import numba
from llvmlite import binding
from threadpoolctl import threadpool_limits

PARTS = ("kernels", "conduction", "current", "rings", "ensembles", "estimators", "solver", "startup", "workflow")
ON_REQUEST = (
    "default_run",
    "replay",
    "error_bars",
    "step_bias",
    "ring_error_bars",
    "two_stages",
    "forecasts",
    "ensemble_error_bars",
    "generated_rings",
    "lattices",
    "lattice_error_bars",
    "long_chain",
    "generated_chains",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument(
    "parts", nargs="*", help=f"any of {', '.join(PARTS + ON_REQUEST)}; by default all but those from default_run on"
)
parser.add_argument("--avx2", action="store_true", help="compile for AVX2, even where there is AVX-512")
arguments = parser.parse_args()
parts = arguments.parts or PARTS
if unknown := set(parts) - {*PARTS, *ON_REQUEST}:
    parser.error(f"no part named {unknown.pop()}")

if arguments.avx2:
    os.environ |= {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2"}
    numba.core.config.reload_config()

print(f"{binding.get_host_cpu_name()}, Python {platform.python_version()}, numba {numba.__version__}\n")
for part in parts:
    module = importlib.import_module(f"benchmarks.{part}")
    with threadpool_limits(1):
        for table in module.run():
            print(table.markdown(), flush=True)
