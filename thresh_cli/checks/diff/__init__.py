"""`thresh diff`: what a reader would call a change between an image and an approved one.

`compare.py` has the whole comparison, and `page.py` is its place in a batch.
"""
