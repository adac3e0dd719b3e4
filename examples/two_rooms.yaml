# The rooms of two_rooms.py. The model counts degrees above the 10 °C outside, and an open valve as 1.
horizon: infinite
sampling_period: 100ms
nodes:
  - {name: hall, states: [hall.temp], inputs: [hall.valve]}
  - {name: study, states: [study.temp], inputs: [study.valve]}
edges: [{from: hall, to: study, delay: 1, both_ways: true}]
A: [[-0.6, 0.1], [0.1, -0.6]]
B: [[10, 0], [0, 10]]
Q: 1
R: 20
Qi: 0.02            # integrators, since no model of a room is exact
W: 0.01
x0: 5               # about where the rooms start: 15 °C
setpoint: [10, 8]   # 20 °C and 18 °C
network: {period: 100ms, on_late: hold}
devices:
  hall.temp: {topic: home/hall, field: state.temperature, offset: 10, range: [0, 40], setpoint: {topic: home/hall/target}}
  hall.valve: {topic: home/hall/set, field: valve, scale: 100, range: [0, 100], safe: 5}
  study.temp: {topic: home/study/temperature/state, offset: 10, range: [0, 40], setpoint: {topic: home/study/target}}
  study.valve: {topic: home/study/valve/command, scale: 100, range: [0, 100], safe: 5}
