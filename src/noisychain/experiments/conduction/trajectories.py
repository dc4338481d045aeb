"""Which kernel moves a chain."""

from noisychain.kernels.bond_list.trajectory import LatticeTrajectory
from noisychain.kernels.verlet.trajectory import Trajectory
from noisychain.model.chain import Chain

AnyTrajectory = Trajectory | LatticeTrajectory


def trajectory_class(chain: Chain) -> type[AnyTrajectory]:
    return LatticeTrajectory if chain.is_lattice else Trajectory
