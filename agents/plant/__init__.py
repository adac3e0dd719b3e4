"""The simulated plant, which also gathers the agents and records the run."""
