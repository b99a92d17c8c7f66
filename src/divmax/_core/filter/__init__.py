"""Screens: cheap tests that dismiss points. The exact kernel decides about all others.

cascade           ever tighter bounds on a point's potential
potential_table   such bounds, tabulated
quantiser         bounds on Euclidean distances from rows rounded to integers
"""
