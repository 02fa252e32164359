# Four cameras round a hall follow eight people. Their boxes have no ids, some are false, and a
# person is missed now and then, or hidden behind another.
version: 1
steps: 200
rate: 10
settings:
  dimension: 3
  sensor: {min_range: 0.5, max_range: 25, bearing_std: 0.005, bias_std: 0.002}
  motion: {model: constant_velocity, acceleration_noise: 0.5, max_speed: 2}
  association:
    {mode: geometry, height: [0.4, 1.3], steady_height: true, target_std: 0.04, coast: 0.4}
sensor:
  {detection_probability: 0.9, false_detections: 0.5, target_radius: 0.2, target_std: 0.04}
crowd: {count: 8, region: [1, 1, 11, 7], speed: 1.0, height: [0.7, 1.0]}
robots:
  robot1: {position: [-1, -1, 2.5]}
  robot2: {position: [13, -1, 2.5]}
  robot3: {position: [13, 9, 2.5]}
  robot4: {waypoints: [[-1, 9, 1.5], [7, 9.5, 1.5]], speed: 0.4}
