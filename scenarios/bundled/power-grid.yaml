# Four areas of a power grid, in continuous time, with a load step in the second.
#
# The model is that of Riverso and Ferrari-Trecate's HYCON2 benchmark. The noise, the size of the
# load step and its time are ours. Each area's states are its rotor angle, frequency, mechanical
# power and valve position, and its input is the power set point. All are deviations, in
# thousandths of a unit.
name: power-grid
horizon: infinite
sampling_period: 1s
R: 10
nodes:
- name: area1
  states: 4
  inputs: 1
  A: [0 1 0 0; -4/24 -0.7/24 1/24 0; 0 0 -1/0.65 1/0.65; 0 -200 0 -10]
  B: [0; 0; 0; 10]
  Q: {diag: [500, 0.01, 0.01, 10]}
- name: area2
  states: 4
  inputs: 1
  A: [0 1 0 0; -6/20 -0.9/20 1/20 0; 0 0 -1/0.4 1/0.4; 0 -160 0 -10]
  B: [0; 0; 0; 10]
  Q: {diag: [500, 0.01, 0.01, 10]}
  # A load of 100, which this area is to carry itself.
  disturbance: [{step: 100, value: [0, -100/20, 0, 0]}]
  setpoint: [{step: 100, value: [0, 0, 100, 100]}]
  input_setpoint: [{step: 100, value: 100}]
- name: area3
  states: 4
  inputs: 1
  A: [0 1 0 0; -4/16 -0.9/16 1/16 0; 0 0 -1/0.3 1/0.3; 0 -125 0 -10]
  B: [0; 0; 0; 10]
  Q: {diag: [500, 0.01, 0.01, 10]}
- name: area4
  states: 4
  inputs: 1
  A: [0 1 0 0; -2/16 -0.7/16 1/16 0; 0 0 -1/0.6 1/0.6; 0 -125 0 -10]
  B: [0; 0; 0; 10]
  Q: {diag: [500, 0.01, 0.01, 10]}
# A tie line's strength over twice the inertia of the area that it moves.
couplings:
- {from: area1, to: area2, A: [0 0 0 0; 4/20 0 0 0; 0 0 0 0; 0 0 0 0]}
- {from: area2, to: area1, A: [0 0 0 0; 4/24 0 0 0; 0 0 0 0; 0 0 0 0]}
- {from: area2, to: area3, A: [0 0 0 0; 2/16 0 0 0; 0 0 0 0; 0 0 0 0]}
- {from: area3, to: area2, A: [0 0 0 0; 2/20 0 0 0; 0 0 0 0; 0 0 0 0]}
- {from: area3, to: area4, A: [0 0 0 0; 2/16 0 0 0; 0 0 0 0; 0 0 0 0]}
- {from: area4, to: area3, A: [0 0 0 0; 2/16 0 0 0; 0 0 0 0; 0 0 0 0]}
edges:
- {from: area1, to: area2, delay: 1, both_ways: true}
- {from: area2, to: area3, delay: 1, both_ways: true}
- {from: area3, to: area4, delay: 1, both_ways: true}
