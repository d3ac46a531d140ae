"""`Model`'s analyses, by job.

Each method imports its analysis when called, so that reading a spec never waits for Numba.
"""
