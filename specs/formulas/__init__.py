"""Formulas: their tree, their parser, and the ways to evaluate and print them."""
