"""Screens: cheap tests that dismiss points. The exact kernel decides about all others.

cascade           ever tighter bounds on a point's potential
potential_table   such bounds, tabulated
screen            rows against a list of targets, with Euclidean distances bracketed in int16
quantiser         bounds on the distances to one centre, from a byte an entry
"""
