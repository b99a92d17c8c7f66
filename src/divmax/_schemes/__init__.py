"""The approximation schemes of Cevallos, Eisenbrand and Morell; docs/paper.md derives their constants.

    ptas, fast              the general scheme and the quick one for the clique, step by step
    bisection_ptas          the one for minimum bisection
    admission               what the schemes refuse
    start                   the greedy estimate and a first bound
    rounding                an instance rounded to cells
    counts                  the search over listed multiplicities
    scale                   between an objective and the average distance that it stands for

All ASSUME the triangle inequality, up to an additive `noise` that `admission` has measured.
"""
