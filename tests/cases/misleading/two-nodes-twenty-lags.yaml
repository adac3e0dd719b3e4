# One of the four paths is 1/(s + 1)^20.
horizon: infinite
sampling_period: 1
nodes:
- {name: a, inputs: [u0], outputs: [y0]}
- {name: b, inputs: [u1], outputs: [y1]}
transfer:
- from: u0
  to: y0
  num: [1]
  den: [1, 20, 190, 1140, 4845, 15504, 38760, 77520, 125970, 167960, 184756, 167960, 125970, 77520, 38760, 15504, 4845, 1140, 190, 20, 1]
- {from: u1, to: y0, gain: 0.5, time_constant: 3}
- {from: u0, to: y1, gain: 0.5, time_constant: 4}
- {from: u1, to: y1, gain: 1, time_constant: 5}
edges:
- {from: a, to: b, delay: 1}
- {from: b, to: a, delay: 1}
Qy: 1
R: 0.01
W: 1
V: 0.01
