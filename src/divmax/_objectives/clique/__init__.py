"""Remote-clique.

objective   its value, and its plan for a search
passes      the default call: greedy, swaps and the relaxation on a working set, with passes over all points
sphere      when the ball around the points makes those needless
tabu        the improver
"""
