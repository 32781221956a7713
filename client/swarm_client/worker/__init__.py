"""The worker behind `Study.run`, `swarm work` and `swarm run`.

`loop` talks to the server, `jobs` keeps track of what runs, `fuse` decides when failures are the
machine's fault, and `spool` keeps results until they are acknowledged. An `Evaluator` says how one
point is evaluated: by a Python function, by a simulator here, or by one on a Dask cluster.
"""
