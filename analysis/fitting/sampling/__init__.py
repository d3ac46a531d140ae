"""Draws of plausible values, by bootstrap or MCMC, and the predictions that follow."""
