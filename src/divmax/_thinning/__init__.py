"""`thin`: the heaviest independent set in the graph of close pairs.

task        what is asked: the scores, the points included and the limit k
conflicts   the close pairs of a space or of a sparse matrix: the best-first rule, and listing them as a graph
copies      the exact copies among wide rows, by hashing
driver      which of the following applies
listed      from a task and its graph to whole weights and back
limited     the search when k binds and the scores differ
crowded     the working set and the bounds for pairs that are too many to list

The search without a limit is in `_search/independent/`.
"""
