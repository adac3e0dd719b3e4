"""From a problem to one plan per node. No sockets, no clock."""
