"""Tables of results: what `swarm export` writes and `swarm import` reads."""
