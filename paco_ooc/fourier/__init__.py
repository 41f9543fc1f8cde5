"""Each kind of job as the passes that it wants.

Begin with `transform`, which picks an algorithm, and `factored`, which has the paper's passes. Several axes begin in
`axes`, and Welch's estimates in `welch`.
"""
