# Every key of format 1. `scout` states no bias, so it has none.
version: 1
steps: 40
rate: 10
runs: 3
settings:
  profile: paper
  sensor: {max_range: 60, bearing_std: 0.03}
  motion: {model: constant_velocity}
sensor: {detection_probability: 0.9, outlier_probability: 0.02}
random:
  prior.std: {mean: 5, std: 1, floor: 1}
random_prior: true
network: {links: [[scout, mast], [mast, orbit]], loss: 0.2, delay: 0.1}
targets:
  cart: {position: [0, 0], velocity: [0.5, 0], acceleration_noise: 0.05}
  crate: {position: [4, 4], jump: {time: 2, by: [1, 0]}}
robots:
  scout: {waypoints: [[-20, -10], [10, -15]], speed: 1}
  mast:
    position: [5, 25]
    heading: -1.57
    sensor: {field_of_view: 2.0, noise: 0.02, bias: 0.01}
    settings: {sensor.bearing_std: 0.01}
  orbit:
    circle: {center: [0, 0], radius: 15, speed: 2, phase: 1}
    settings: {sensor.bias_std: 0.004}
