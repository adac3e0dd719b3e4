# Five vehicles in a row, in continuous time, one of which starts too far behind.
#
# The model and the weights are Laub's (1979), as in example 3.1 of CAREX. The sampling period, the
# noise and the start are ours. A follower's states are the gap ahead of it and its speed.
name: vehicle-string
horizon: infinite
sampling_period: 100ms
R: 1
W: 1e-4
nodes:
- {name: car1, states: 1, inputs: 1, A: -1, B: 1, Q: 0}
- &follower {name: car2, states: 2, inputs: 1, A: [0 -1; 0 -1], B: [0; 1], Q: {diag: [10, 0]}}
- {<<: *follower, name: car3, x0: [1, 0]}
- {<<: *follower, name: car4}
- {<<: *follower, name: car5}
couplings:
- {from: car1, to: car2, A: [1; 0]}
- {from: car2, to: car3, A: [0 1; 0 0]}
- {from: car3, to: car4, A: [0 1; 0 0]}
- {from: car4, to: car5, A: [0 1; 0 0]}
edges:
- {from: car1, to: car2, delay: 1, both_ways: true}
- {from: car2, to: car3, delay: 1, both_ways: true}
- {from: car3, to: car4, delay: 1, both_ways: true}
- {from: car4, to: car5, delay: 1, both_ways: true}
