"""Structural identifiability: what perfect data could determine."""
