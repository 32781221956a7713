"""The swarm papers' published figures beside ours: one module for each experiment."""
