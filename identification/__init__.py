"""From a log to a scenario. The planner knows nothing of this folder."""
