# The sensors and settings of the fleet in world.sdf. The paths repeat the world's, so that
# `study` and `demo` can run this file too. Under Gazebo, odometry takes their place.
version: 1
steps: 300
rate: 20
settings:
  sensor: {min_range: 0.5, max_range: 30, bearing_std: 0.0349066}  # 2 degrees
  motion: {model: constant_velocity, acceleration_noise: 0.02, max_speed: 2}
targets:
  target: {circle: {center: [3, -1.3333], radius: 2.6667, speed: 0.4, phase: -1.5708}}
robots:
  robot1: {circle: {center: [-8, 0], radius: 2, speed: 0.5, phase: -1.5708}}
  robot2: {circle: {center: [2, 9], radius: 2, speed: 0.5, phase: -1.5708}}
