"""One file for each kind of data, found through the table in `kinds`.

A kind's file works out what the model expects, and returns it as an `Observed`, which has the
density, SS3's constant, the random draw and the residuals. The population is only read here, so
`model` is imported for its types alone.
"""
