# Every key that format 2 added to a scenario.
version: 1
steps: 40
rate: 5
settings:
  dimension: 3
  sensor: {max_range: 25, bearing_std: 0.003}
  motion: {model: constant_velocity, acceleration_noise: 0.5, max_speed: 2}
  geo.origin: [47.0, 8.0, 500.0]
  association: {mode: geometry, height: [0.4, 1.3], steady_height: true, target_std: 0.05}
sensor: {detection_probability: 0.9, false_detections: 0.3, target_radius: 0.2, target_std: 0.05}
gps: {rate: 1, std: 0.01}
crowd: {count: 5, region: [1, 1, 11, 7], speed: 1.0, height: [0.7, 1.0]}
robots:
  a: {position: [-1, -1, 2.5]}
  b: {position: [13, -1, 2.5]}
  c: {waypoints: [[3, 9, 1.5], [9, 9.5, 1.5]], speed: 0.4, sensor: {every: 2}}
