"""The equations of a run with switches on the state, or events: a hybrid system.

All its rules are formulas, so they are compiled, differentiated and evaluated as any others are.
"""
