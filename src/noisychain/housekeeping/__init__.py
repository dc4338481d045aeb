"""Listing, cleaning and packing a results folder."""
