# The paper's Monte Carlo: its two robots, with random priors, ranges and noise.
version: 1
steps: 300
rate: 30
runs: 1000
settings:
  profile: paper
# Each robot draws max(|N(mean, std^2)|, floor) in each run.
random:
  prior.std: {mean: 10, std: 10, floor: 0.1}
  sensor.min_range: {mean: 2, std: 5}
  sensor.max_range: {mean: 80, std: 20, floor: 30}
  sensor.bearing_std: {mean: 0.0872665, std: 0.0872665, floor: 0.00174533}  # 5, 5 and 0.1 degrees
random_prior: true
targets:
  target: {position: [10, -12]}
robots:
  robot1: {position: [-15, 0]}
  robot2: {position: [8, 15]}
