"""Stationary moments without sampling."""

from noisychain.api.solving import stationary

__all__ = ["stationary"]
