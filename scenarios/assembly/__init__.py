"""From a scenario's keys to a problem and its network."""
