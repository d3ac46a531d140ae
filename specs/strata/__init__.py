"""Axes and groups. A stratified spec is written out as a plain one before anything else sees it."""
