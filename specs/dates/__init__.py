"""Dates, periods and units of time as people write them. `specs/clock.py` makes them times."""
