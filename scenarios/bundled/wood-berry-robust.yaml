# The distillation column, designed for gains, time constants and dead times that are not exact.
#
# It is `wood-berry` with the key `uncertainty`, whose ranges are ours.
name: wood-berry-robust
horizon: infinite
sampling_period: 1min
nodes:
- {name: condenser, inputs: [reflux], outputs: [top]}
- {name: reboiler, inputs: [steam], outputs: [bottom]}
edges:
- {from: condenser, to: reboiler, delay: 1, both_ways: true}
transfer:
- {from: reflux, to: top, gain: 12.8, time_constant: 16.7min, delay: 1min}
- {from: steam, to: top, gain: -18.9, time_constant: 21.0min, delay: 3min}
- {from: reflux, to: bottom, gain: 6.6, time_constant: 10.9min, delay: 7min}
- {from: steam, to: bottom, gain: -19.4, time_constant: 14.4min, delay: 3min}
Qy: 1
Qi: 0.01
R: 1
W: 0.001  # on each input
V: 0.0001
output_setpoint: [{step: 20, value: [1, 0]}]
input_setpoint: steady
uncertainty: {gain: 10%, time_constant: 20%, delay: 1min}
