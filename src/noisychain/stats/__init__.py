"""Estimators and error bars."""
