"""Flat maps that keep lengths as well as may be."""
