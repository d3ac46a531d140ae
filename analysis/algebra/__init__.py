"""What analyses need from sympy. Its parser is never used."""
