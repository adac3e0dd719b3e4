# Four drones that keep a line, with a cost on their relative positions only.
#
# Each drone's states are its position (m) and speed (m/s), and its input is its acceleration. No
# weight ties the group to a place, so it drifts as a whole. All numbers are ours.
name: formation
horizon: infinite
sampling_period: 100ms
R: 1
nodes:
- {name: d1, states: 2, inputs: 1, A: &drone [0 1; 0 0], B: &thrust [0; 1], Q: [1, 0]}
- {name: d2, states: 2, inputs: 1, A: *drone, B: *thrust, Q: [2, 0]}
- {name: d3, states: 2, inputs: 1, A: *drone, B: *thrust, Q: [2, 0]}
- {name: d4, states: 2, inputs: 1, A: *drone, B: *thrust, Q: [1, 0]}
# With the nodes' own weights, these make the cost the sum of the squared errors of the three gaps.
couplings:
- {from: d1, to: d2, Q: &gap [-1 0; 0 0]}
- {from: d2, to: d3, Q: *gap}
- {from: d3, to: d4, Q: *gap}
edges:
- {from: d1, to: d2, delay: 1, both_ways: true}
- {from: d2, to: d3, delay: 1, both_ways: true}
- {from: d3, to: d4, delay: 1, both_ways: true}
W: [0, 0.001, 0, 0.001, 0, 0.001, 0, 0.001]
# They start 1 m apart at a common speed, and spread to 2 m.
x0: [0, 0.5, 1, 0.5, 2, 0.5, 3, 0.5]
setpoint: [0, 0, 2, 0, 4, 0, 6, 0]
