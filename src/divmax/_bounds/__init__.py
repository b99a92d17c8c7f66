"""The bounds. Each function states what it assumes and why it is true; docs/derivations.md derives them.

tangent      the clique, under negative type; `shift` makes up for a lack of it
scan         the pass that finds the highest potentials, and so extends a tangent to all points
lifted       the clique, under any distances
neighbours   the clique and the star, from each point's largest distances
detour       the clique, from one central point
powers       the clique, for powers of Euclidean distances, from their squares
cuts         the lightest balanced cut, from below
pigeonhole   remote-edge, from k - 1 groups that hold all points
fractional   on how many points can be far apart, from weighted balls that cover them
cliques      on the weight of an independent set, from cliques that cover the graph
"""
