"""Measuring distances.

metric           the base class: tiles, powers, matrices and potentials
euclidean        Euclidean distance, cosine and angles
coordinatewise   the other norms, mismatches and ratios
bits             Hamming, Jaccard and Dice on packed bits
indexed          matrices, sparse rows and Python functions
whitening        the linear map under Mahalanobis distance
row_cache        the distance matrix of a working set, a row at a time
"""
