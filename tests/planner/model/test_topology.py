from support.cases import plan_of


def test_a_cycle_of_delay_0_is_one_agent():
    plant = plan_of("zero-delay-cycle").plant
    assert [agent.name for agent in plant.agents] == ["n1+n2", "n3"]
    assert "n1, n2" in plant.notices[0]
