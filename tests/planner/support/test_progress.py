import threading

from support.cases import problem_of, scalar_nodes

from zetanet.planner.planning import make_plan
from zetanet.planner.support.progress import listening, report, searching


def test_a_long_horizon_says_how_far_it_is():
    heard = []
    with listening(lambda *news: heard.append(news)):
        make_plan(problem_of(scalar_nodes(1, [], horizon=50)))
    assert [done for _, done, total in heard if total == 50] == list(range(50))


def test_a_search_speaks_in_place_of_its_parts_even_while_they_are_silent():
    heard, has_spoken = [], threading.Event()

    def listener(*news):
        heard.append(news)
        if news[1] == 2:
            has_spoken.set()

    with listening(listener):
        with searching("outer", 5) as tally, searching("inner"):
            report("wiring the nodes", 0, 1)
            tally.done = 2
            assert has_spoken.wait(30)
        report("afterwards", 0, None)
    assert {work for work, _, _ in heard[:-1]} == {"outer"}
    assert heard[-2:] == [("outer", 2, 5), ("afterwards", 0, None)]
