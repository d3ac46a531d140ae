"""The units that a spec declares, and whether its formulas agree with them."""
