# Three rooms. From `transfer` to `input_setpoint`, this is what `zetanet fit` found in log.csv.
name: house
horizon: infinite
time_unit: min
sampling_period: 5min
nodes:
- {name: living, inputs: [living_valve], outputs: [living_temp]}
- {name: bed, inputs: [bed_valve], outputs: [bed_temp]}
- {name: office, inputs: [office_valve], outputs: [office_temp]}
edges:
- {from: living, to: bed, delay: 1, both_ways: true}
- {from: bed, to: office, delay: 1, both_ways: true}
transfer:
- {from: living_valve, to: living_temp, gain: 0.08542, time_constant: 93.68, delay: 7.05}
- {from: outdoor, to: living_temp, gain: 0.2596, time_constant: 93.68, delay: 164.9}
- {from: sun, to: living_temp, gain: 0.005783, time_constant: 93.68, delay: 0}
- {from: bed_valve, to: bed_temp, num: [0.07228], den: [704.7, 64.6, 1], delay: 0}
- {from: office_valve, to: bed_temp, num: [0.01379], den: [3900, 127.6, 1], delay: 0}
- {from: outdoor, to: bed_temp, num: [0.1772], den: [1.666e+04, 379.2, 1], delay: 0}
- {from: sun, to: bed_temp, num: [0.002384], den: [25.35, 51.2, 1], delay: 0}
- {from: office_valve, to: office_temp, gain: 0.08634, time_constant: 88.77, delay: 6.45}
- {from: outdoor, to: office_temp, gain: 0.2132, time_constant: 88.77, delay: 89.7}
- {from: sun, to: office_temp, gain: 0.006841, time_constant: 88.77, delay: 19.5}
loads:
  outdoor: {size: 3.36, time_constant: 330, measured_by: bed}
  sun: {size: 87.7, time_constant: 180}  # the house has no sensor for it
operating_point:
  living_valve: 32.2416
  bed_valve: 25.0786
  office_valve: 29.0511
  outdoor: 3.44231
  sun: 45.5942
  living_temp: 20.0819
  bed_temp: 18.4745
  office_temp: 19.3187
uncertainty: {gain: 17%, time_constant: 16%, delay: 2.7}
W: [180, 114, 191]
V: [0.000594, 0.00136, 0.000356]
Qy: [0.55, 2.45, 0.464]
R: [0.000285, 0.000339, 0.000301]
Qi: [0.00157, 0.00697, 0.00132]
input_setpoint: steady

output_setpoint: {file: day.csv, repeat: daily}
network: {period: 5min, on_late: hold}
devices:
  living_temp: {topic: house/living, field: temperature, range: [0, 40], setpoint: {topic: house/living/target}}
  bed_temp: {topic: house/bed, field: temperature, range: [0, 40], setpoint: {topic: house/bed/target}}
  office_temp: {topic: house/office, field: temperature, range: [0, 40], setpoint: {topic: house/office/target}}
  outdoor: {topic: house/outdoor, field: temperature, range: [-40, 50]}
  living_valve:
    topic: house/living/valve/set
    range: [0, 100]
    decimals: 0
    deadband: 3
    safe: 20
    manual: {topic: house/living/valve/manual}
    feedback: {topic: house/living/valve/position}
  bed_valve: {topic: house/bed/valve/set, range: [0, 100], decimals: 0, deadband: 3, safe: 20}
  office_valve:  # an electric heater, which is either on or off
    topic: house/office/heater/set
    range: [0, 100]
    relay: {on_payload: "ON", off_payload: "OFF", cycle: 15min, min_time: 2min}
    safe: "OFF"
    manual: {topic: house/office/heater/manual}
