"""Reads tables from files: data to fit, series and matrices. `reading.py` lists the steps."""
