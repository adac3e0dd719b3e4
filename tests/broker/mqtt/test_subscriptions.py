"""Runs on Mosquitto, behind the limits of hosted brokers."""

from contextlib import closing

import pytest
from support.brokers import Limited
from support.cases import scalar_nodes

pytestmark = pytest.mark.long

# Node 0 hears ten others and the plant, and the plant hears all eleven.
STAR = scalar_nodes(11, [(leaf, 0, 1) for leaf in range(1, 11)])


def run(zetanet, broker, status=0, steps=5):
    options = "--steps", steps, "--processes", 1, "--broker", broker.url
    return zetanet("run", zetanet.save(STAR), *options, status=status)


def test_ten_subscriptions_are_enough_for_any_plant(zetanet, mosquitto):
    with closing(Limited(mosquitto(), subscriptions=10)) as broker:
        run(zetanet, broker)
    assert {name.split("/", 2)[2] for name in broker.filters if "+" in name} == {"+/plant", "+/0"}


@pytest.mark.parametrize("hangs_up", [False, True])
def test_without_wildcards_each_link_is_subscribed(zetanet, mosquitto, hangs_up):
    with closing(Limited(mosquitto(), wildcards=False, hangs_up=hangs_up)) as broker:
        run(zetanet, broker)
    assert any(name.endswith("/10/plant") for name in broker.filters)
    assert len(set(broker.identifiers)) == 12, "a part keeps its identifier"
    assert len(broker.identifiers) >= (14 if hangs_up else 12)


@pytest.mark.parametrize(("hangs_up", "granted"), [(False, 10), (True, 8)])
def test_a_limit_on_subscriptions_is_named(zetanet, mosquitto, hangs_up, granted):
    limits = {"wildcards": False, "subscriptions": 10, "hangs_up": hangs_up}
    with closing(Limited(mosquitto(), **limits)) as broker:
        message = run(zetanet, broker, status=1)
    assert f"granted {granted} of 11" in message and "limit on the subscriptions" in message


def test_a_limit_on_publications_is_named(zetanet, mosquitto):
    with closing(Limited(mosquitto(), publications=100)) as broker:
        assert "limit on publications a second" in run(zetanet, broker, status=1, steps=5000)
