# Three drones follow a low-flying target in 3D. The third passes almost straight above it.
version: 1
steps: 300
rate: 20
settings:
  dimension: 3
  sensor: {min_range: 1, max_range: 80, bearing_std: 0.0523599}  # 3 degrees
  motion: {model: constant_velocity, acceleration_noise: 0.05, max_speed: 4}
targets:
  target: {position: [-8, -2, 4], velocity: [1.1, 0.3, 0.1], acceleration_noise: 0.05}
robots:
  drone1: {circle: {center: [0, 0, 12], radius: 22, speed: 2, phase: 3.6}}
  drone2: {circle: {center: [0, 0, 8], radius: 22, speed: 2, phase: 5.7}}
  drone3: {waypoints: [[0, 15, 22], [0, -15, 22]], speed: 2}
