"""Finds the best fit."""
