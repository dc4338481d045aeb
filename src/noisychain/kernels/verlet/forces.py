"""A chain's potentials as the kernels take them, and the check that they have held it together."""

from typing import Any

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.basics.errors import BlowUpError
from noisychain.basics.naming import number_text
from noisychain.kernels.verlet.folding import Layout
from noisychain.kernels.verlet.state import AnyPinning, Pinning, TypedPinning
from noisychain.model.chain import Chain
from noisychain.model.formulas.precision import KernelTerm
from noisychain.model.terms import Term

_single: Any = np.float32
RUNAWAY = 1e6  # A site's p²/m, over the highest temperature.


def bond_constants(bond: Term, layout: Layout) -> tuple[Any, Any]:
    """`shared` and `own`."""
    if np.ndim(bond.own):
        return tuple(map(_single, bond.shared)), layout.constants_with_walls(bond.own)
    return _single(bond.shared), _single(bond.own)


def pinning_of(chain: Chain, layout: Layout, typed: KernelTerm | None) -> AnyPinning:
    term = chain.potentials.onsite
    if not (term and typed):
        return Pinning(_single(chain.nu2), _single(chain.phi4)) if chain.is_pinned else None
    # Whole periods may be taken off the positions where that changes no force.
    turns = term.period / chain.period if chain.period else 0
    can_wrap = abs(turns - round(turns)) < 1e-9 if chain.period else not chain.has_wall
    own = layout.site_constants(typed.term.own)
    return TypedPinning(typed.term.unit, tuple(map(_single, typed.term.shared)), own, _single(term.period * can_wrap))


def check_bounded(chain: Chain, lightest: float, state: Any, dt: float, when: str, sums: Array) -> None:
    """Raises BlowUpError. A resonant force may give any speed, so only an overflow tells there."""
    fastest = float(np.abs(state.v).max())
    is_bounded = fastest * fastest * lightest < (np.inf if chain.force else RUNAWAY * chain.highest_temperature)
    if not (is_bounded and np.isfinite(state.x).all() and np.isfinite(sums).all()):
        raise BlowUpError(f"the trajectory blew up at dt = {number_text(dt)}, {when}; set a smaller dt")
