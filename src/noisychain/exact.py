"""Stationary moments without sampling."""

from noisychain.api.solving import stationary, transmission

__all__ = ["stationary", "transmission"]
