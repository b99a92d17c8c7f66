"""The bounds. Each function states what it assumes and why it is true; docs/derivations.md derives them.

tangent      on the clique, from the concave relaxation; `shift` tightens it, or makes it true for any matrix
neighbours   on clique and star, from each point's k - 1 largest distances
detour       on the clique, by routing every pair through one point
powers       on the clique, for Euclidean distances at powers above 2
lifted       on the clique, from a semidefinite relaxation over cells
cuts         on the lightest balanced cut of a given set, from below
groups       on remote-edge, from k - 1 groups that hold all points
"""
