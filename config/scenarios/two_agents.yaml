# The scenario of section V of the paper: two robots at rest, and one target at rest.
version: 1
steps: 300
rate: 30
settings:
  profile: paper
  sensor: {min_range: 2, max_range: 70}
  prior: {center: [2, -1], std: 6}
targets:
  target: {position: [10, -12]}
robots:
  robot1:
    position: [-15, 0]
    settings: {sensor.bearing_std: 0.20944}  # 12 degrees
  robot2:
    position: [8, 15]
    settings: {sensor.bearing_std: 0.174533}  # 10 degrees
