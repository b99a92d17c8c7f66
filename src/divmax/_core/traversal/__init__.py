"""Farthest point sampling.

tree_traversal   in a tree of boxes, for few coordinates
lazy_heap        under any metric, measuring a point only while it may be the farthest
"""
