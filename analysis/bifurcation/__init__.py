"""How equilibria change with one parameter or two."""
