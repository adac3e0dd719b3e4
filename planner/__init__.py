"""From a problem to one plan per node. No network, no clock."""
