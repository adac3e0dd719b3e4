"""Edges with a price. They belong to the scenario, and no plan knows of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from .problem import Edge

MOST_PRICE = 1e15

Ends = tuple[int, int]
"""The indexes of two nodes."""


@dataclass(frozen=True)
class Offer:
    """One entry of a scenario's `edges`: an edge, or with `both_ways` two, for one price."""

    edges: tuple[Edge, ...]
    price: float = 1.0


def fastest_edges(offers: Iterable[Offer]) -> tuple[Edge, ...]:
    """One edge from a node to another, however many are offered."""
    return tuple(fastest_of(edge for offer in offers for edge in offer.edges).values())


def fastest_of(edges: Iterable[Edge]) -> dict[Ends, Edge]:
    """By their source and target."""
    fastest: dict[Ends, Edge] = {}
    for edge in edges:
        ends = edge.source, edge.target
        if edge.delay <= fastest.get(ends, edge).delay:
            fastest[ends] = edge
    return fastest


def total_price(offers: Iterable[Offer]) -> float:
    """Added as decimals, so that a budget of 0.3 buys 0.1 and 0.2."""
    return float(sum(Decimal(repr(offer.price)) for offer in offers))


def parse_price(value: object) -> float:
    try:
        price = float(str(value))
    except ValueError:
        price = -1.0
    if not 0 <= price <= MOST_PRICE:
        raise ValueError(f"must be a plain number from 0 to {MOST_PRICE:g}, but is {value!r:.40}")
    return abs(price)
