"""Calibration: estimating parameters from data."""
