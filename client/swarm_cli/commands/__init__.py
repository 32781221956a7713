"""One module a subcommand, each with a click command named `command`.

`swarm --help` imports them all, so a module imports what is slow (the server, SciPy, Plotly, Dask)
where it uses it.
"""
