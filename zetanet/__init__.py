"""Optimal decentralized control over networks with delays."""
