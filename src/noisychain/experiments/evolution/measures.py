"""What is worked out from the energies of one sample. Arrays are by mode or site, and by sample."""

import numpy as np

from noisychain.basics.array_types import Array

_TINY = 1e-300
AT_REST = 1e-6  # The share of the energy below which an end counts as not reached.
_IN_A_TAIL = 1e-3  # That up to which an end may lie in the tail of a packet.
_LEAST_NET_ENERGY = 0.98  # Of the sum of the sites' energies in size.


def of_modes(by_mode: Array) -> dict[str, Array]:
    shares = by_mode / (by_mode.sum(axis=0) + _TINY)
    return {
        "spectral_entropy": -np.einsum("ks,ks->s", shares, np.log(shares + _TINY)),
        "upper_share": shares[len(shares) // 2 :].sum(axis=0),
    }


def centre_on_ring(shares: Array) -> Array:
    """The place, from 0, to which the mean of the points on a circle points."""
    angles = 2 * np.pi * np.arange(len(shares)) / len(shares)
    sine, cosine = (np.einsum("k,k...", part(angles), shares) for part in (np.sin, np.cos))
    return np.asarray(np.arctan2(sine, cosine) * len(shares) / (2 * np.pi))


def of_sites(by_site: Array, *, is_ring: bool) -> dict[str, Array]:
    """A ring is cut open opposite the packet. Sites in other wells can have negative energies, and then no shares."""
    has_shares = by_site.sum(axis=0) > _LEAST_NET_ENERGY * np.abs(by_site).sum(axis=0)
    shares, sites = by_site / np.where(has_shares, by_site.sum(axis=0), np.nan), len(by_site)
    places = np.arange(sites, dtype=float)[:, None]
    if is_ring:
        places = (places - centre_on_ring(shares) + sites / 2) % sites
    distances = places - np.einsum("ks,ks->s", places, shares)
    return {
        "second_moment": np.einsum("ks,ks,ks->s", distances, distances, shares),
        "participation": 1 / np.einsum("ks,ks->s", shares, shares),
    }


def quiet_ends(by_site: Array, margin: int | None, *, is_ring: bool) -> tuple[tuple[int, int], Array]:
    """The two sites, from 1, at which a packet would meet an end, and by end and sample a weight for its energy.

    That is 1 for an end at rest, and 0 for one that the start has reached. One in a packet's tail must gain tenfold.
    """
    shares, sites = np.abs(by_site) / np.abs(by_site).sum(axis=0), len(by_site)
    first = round(float(centre_on_ring(shares.mean(axis=1))) + sites / 2) % sites if is_ring else 0
    shares = np.roll(shares, -first, axis=0)
    at_ends = np.array([part[:margin].sum(axis=0) for part in (shares, shares[::-1])])
    is_packet = 1 / np.sum(shares**2, axis=0) < sites / 2
    is_watched = (at_ends < np.where(is_packet, _IN_A_TAIL, AT_REST)) & (margin is not None)
    return (first + 1, (first - 1) % sites + 1), is_watched * AT_REST / np.maximum(AT_REST, 10 * at_ends)
