"""Remote-clique.

objective      its value, and its plan for a search
passes         the default call: greedy, swaps and the relaxation on a working set, with passes over all points
sphere         when the ball around the points makes those needless, and other tests that choose the way
bounding       its bounds alone, for remote-edge
tabu           the improver
count_search   a prover that branches on the counts in cells, in a `count_model` that `nesting` orders
enumeration    a prover that tries all sets
"""
