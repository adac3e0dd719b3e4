# Four tanks and two pumps, in continuous time, with a step in the set points.
#
# The model is Johansson's (2000), linearized at its minimum-phase point. The sampling period, the
# weights, the noise and the set points are ours. Levels are in cm and inputs in volts, both from
# that point. Each node is a pump with the two tanks that it feeds.
name: quadruple-tank
horizon: infinite
sampling_period: 2s
R: 0.1
W: 1e-4
input_setpoint: steady
nodes:
- name: pump1                     # tanks 1 and 4
  states: 2
  inputs: 1
  A: [-1/62 0; 0 -1/30]
  B: [2.331/28; 0.999/32]         # 70% and 30% of 3.33, over each tank's area
  Q: {diag: [1, 0]}
  setpoint: [{step: 20, value: [1, 0]}]
- name: pump2                     # tanks 2 and 3
  states: 2
  inputs: 1
  A: [-1/90 0; 0 -1/23]
  B: [2.01/32; 1.34/28]           # 60% and 40% of 3.35
  Q: {diag: [1, 0]}
  setpoint: [{step: 20, value: [0.5, 0]}]
couplings:
- {from: pump2, to: pump1, A: [0 1/23; 0 0]}      # tank 3 drains into 1
- {from: pump1, to: pump2, A: [0 1/30; 0 0]}      # tank 4 drains into 2
edges:
- {from: pump1, to: pump2, delay: 1, both_ways: true}
