# Four trucks sampled every 200 ms, whose radio takes two steps.
#
# The leader's states are its speed (m/s) and acceleration (m/s²). A follower's are its gap (m), its
# speed relative to the truck ahead, and its acceleration. All are deviations, and each input is the
# acceleration asked for. All numbers are ours.
name: platoon
horizon: infinite
sampling_period: 200ms
R: 1
nodes:
- {name: lead, states: [speed, acceleration], inputs: [demand], A: [0 1; 0 -2], B: [0; 2], Q: [1, 0.1], W: [0.0001, 0.01]}
- {name: second, <<: &follower {states: [gap, relative speed, acceleration], inputs: [demand], A: [0 1 0; 0 0 -1; 0 0 -2], B: [0; 0; 2], Q: [4, 1, 0.1], W: [0.0001, 0.0001, 0.001]}}
- {name: third, <<: *follower}
- {name: fourth, <<: *follower}
couplings:
- {from: lead, to: second, A: [0 0; 0 1; 0 0]}
- {from: second, to: third, A: [0 0 0; 0 0 1; 0 0 0]}
- {from: third, to: fourth, A: [0 0 0; 0 0 1; 0 0 0]}
edges:
- {from: lead, to: second, delay: 2}
- {from: second, to: third, delay: 2}
- {from: third, to: fourth, delay: 2}
