"""From a system of equations to machine code, and the solver that runs it."""
