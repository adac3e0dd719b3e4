"""The parts of a run, agents and plant, as state machines and as processes."""
