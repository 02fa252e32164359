# Eight robots around a target. Each hears only its two neighbours.
version: 1
steps: 300
rate: 20
settings:
  sensor: {min_range: 2, max_range: 70, bearing_std: 0.174533}  # 10 degrees
network: {links: ring}
targets:
  target: {position: [4, -3]}
robots:
  robot1: {position: [25, 0]}
  robot2: {position: [18, 18]}
  robot3: {position: [0, 25]}
  robot4: {position: [-18, 18]}
  robot5: {position: [-25, 0]}
  robot6: {position: [-18, -18]}
  robot7: {position: [0, -25]}
  robot8: {position: [18, -18]}
