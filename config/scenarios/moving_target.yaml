# Three robots follow a target that wanders. One is at rest, one patrols and one circles.
version: 1
steps: 300
rate: 20
settings:
  sensor: {min_range: 1, max_range: 80, bearing_std: 0.0523599}  # 3 degrees
  motion: {model: constant_velocity, acceleration_noise: 0.1, max_speed: 4}
targets:
  target: {position: [-10, -3], velocity: [1.4, 0.4], acceleration_noise: 0.1}
robots:
  robot1: {position: [-18, -14]}
  robot2: {waypoints: [[20, -16], [22, 0], [20, 12]], speed: 1.2}
  robot3: {circle: {center: [-4, 18], radius: 5, speed: 1.5}}
