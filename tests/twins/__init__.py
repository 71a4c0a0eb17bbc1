"""Dense transcriptions of the papers' estimators. They import nothing from npivsim.

`y` has shape (n,). `x`, `z`, `w` and `points` have shape (rows, columns).
"""
