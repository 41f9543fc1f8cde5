"""The two ways to transform a real signal.

`paired` is the usual one: it takes an even length in its own output, with the patterns in `halves`. `folded` takes any
length and serves the products too, but needs a temporary.
"""
