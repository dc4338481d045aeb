"""Stationary moments without sampling."""

from noisychain.exact.dataset import stationary

__all__ = ["stationary"]
