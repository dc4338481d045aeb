"""Which kernel moves a chain."""

from noisychain.experiments.integrators import CORRECTED, VERLET
from noisychain.kernels.bond_list.trajectory import LatticeTrajectory
from noisychain.kernels.corrected.trajectory import CorrectedTrajectory
from noisychain.kernels.verlet.trajectory import Trajectory
from noisychain.model.chain import Chain

AnyTrajectory = Trajectory | LatticeTrajectory


def trajectory_class(chain: Chain, integrator: str = VERLET) -> type[AnyTrajectory]:
    if integrator == CORRECTED:
        return CorrectedTrajectory
    return LatticeTrajectory if chain.is_lattice else Trajectory
