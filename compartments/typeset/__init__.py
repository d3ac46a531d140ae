"""Formulas and equations as they would be printed in a paper."""
