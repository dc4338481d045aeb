"""The exact solver against a sparse solve for all covariances. Each runs in a fresh process, on one core."""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.sparse as sparse
import scipy.sparse.linalg
from threadpoolctl import threadpool_limits

from noisychain import Chain, exact
from noisychain.model import lattice
from noisychain.report.text_tables import Table


def ours(chain: Chain) -> float:
    return float(exact.stationary(chain, closure=False).temperature[0])


def sparse_solve(chain: Chain) -> float:
    """BC + CBᵀ + noise = 0, with the upper triangle of C as the unknowns."""
    n = chain.N
    size = 2 * chain.N
    one = sparse.eye_array(n)
    drift = sparse.block_array([[None, one], [-sparse.csr_array(lattice.stiffness_matrix(chain)), -chain.gamma * one]])
    returned, heat = np.zeros((2, size, size))
    bulk = np.arange(n + 1, size - 1)
    returned[bulk, bulk] = 2 * chain.gamma
    heat[n, n] = 2 * chain.gamma * chain.T_left
    heat[-1, -1] = 2 * chain.gamma * chain.T_right
    operator = (sparse.kronsum(drift, drift) + sparse.diags_array(returned.ravel())).tocsr()
    rows, columns = np.triu_indices(size)
    unknown = np.zeros((size, size), int)
    unknown[rows, columns] = unknown[columns, rows] = np.arange(len(rows))
    symmetrise = sparse.csr_array((np.ones(size**2), (np.arange(size**2), unknown.ravel())))
    solution = scipy.sparse.linalg.spsolve((operator[rows * size + columns] @ symmetrise).tocsc(), -heat[rows, columns])
    return float(solution[unknown[n, n]])


def measured(method: Callable[[Chain], float], sites: int) -> tuple[float, float, float]:
    with threadpool_limits(1):
        start = time.process_time()
        value = method(Chain(N=sites, nu2=0.25, gamma=0.1))
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, value


def run() -> Iterator[Table]:
    rows = []
    reference = 0.0
    for method, sites in ((sparse_solve, 400), (ours, 400), (ours, 800), (ours, 3200)):
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as process:
            seconds, gigabytes, value = process.submit(measured, method, sites).result()
        reference = reference or seconds
        numbers = [f"{seconds:.2f}", f"{reference / seconds:.3g}", f"{gigabytes:.2f}", f"{value:.8f}"]
        rows.append([method.__name__.replace("_", " "), str(sites), *numbers])
    yield Table("Exact covariance", ["method", "N", "seconds", "first row/this", "peak GB", "T at site 1"], rows)
