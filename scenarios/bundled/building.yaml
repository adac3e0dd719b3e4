# Six rooms on one floor, with sensors for the air only, under one weather.
#
# Each room's states are the temperatures of its air and of its walls, as deviations in K, and its
# input is its heating in kW. The noises are the outside temperature (K), which all rooms share, and
# each room's own heat from people and sun (kW). Time is in seconds. All numbers are ours.
name: building
horizon: infinite
sampling_period: 10min
R: 0.5
V: 0.01
nodes:
- {name: hall, <<: &corner {states: [air, walls], inputs: [heating], outputs: 1, A: [-0.0022 0.0015; 5e-5 -6e-5], B: [0.0025; 0], C: [1 0], Q: [1, 0]}}
- {name: office, <<: &middle {states: [air, walls], inputs: [heating], outputs: 1, A: [-0.0024 0.0015; 5e-5 -6e-5], B: [0.0025; 0], C: [1 0], Q: [1, 0]}}
- {name: lab, <<: *corner}
- {name: kitchen, <<: *corner}
- {name: library, <<: *middle}
- {name: workshop, <<: *corner}
couplings:
- {from: hall, to: office, both_ways: true, A: &door [0.0002 0; 0 0]}
- {from: office, to: lab, both_ways: true, A: *door}
- {from: kitchen, to: library, both_ways: true, A: *door}
- {from: library, to: workshop, both_ways: true, A: *door}
- {from: hall, to: kitchen, both_ways: true, A: *door}
- {from: office, to: library, both_ways: true, A: *door}
- {from: lab, to: workshop, both_ways: true, A: *door}
edges:
- {from: hall, to: office, delay: 1, both_ways: true}
- {from: office, to: lab, delay: 1, both_ways: true}
- {from: kitchen, to: library, delay: 1, both_ways: true}
- {from: library, to: workshop, delay: 1, both_ways: true}
- {from: hall, to: kitchen, delay: 1, both_ways: true}
- {from: office, to: library, delay: 1, both_ways: true}
- {from: lab, to: workshop, delay: 1, both_ways: true}
G:
- [3e-4, 0.0025, 0, 0, 0, 0, 0]
- [1e-5, 0, 0, 0, 0, 0, 0]
- [3e-4, 0, 0.0025, 0, 0, 0, 0]
- [1e-5, 0, 0, 0, 0, 0, 0]
- [3e-4, 0, 0, 0.0025, 0, 0, 0]
- [1e-5, 0, 0, 0, 0, 0, 0]
- [3e-4, 0, 0, 0, 0.0025, 0, 0]
- [1e-5, 0, 0, 0, 0, 0, 0]
- [3e-4, 0, 0, 0, 0, 0.0025, 0]
- [1e-5, 0, 0, 0, 0, 0, 0]
- [3e-4, 0, 0, 0, 0, 0, 0.0025]
- [1e-5, 0, 0, 0, 0, 0, 0]
W: [4, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04]
