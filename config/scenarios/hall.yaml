# Four robots drive about a hall, each with one camera, and follow five people. The cameras seldom
# show the same person. The estimators are told only config/people.yaml.
version: 1
steps: 300
rate: 10
parameters: people.yaml
crowd: {count: 5, region: [0, 0, 12, 12], speed: [0.7, 1.5], stature: [1.7, 0.09], rest: 0.5}
camera: {field_of_view: 1.4, image: [1280, 720]}
# For poses as rough as a localiser's, which the robots then learn to correct:
# pose_errors: {yaw: 0.026, position: 0.07, mount: 0.017, shake: 0.003}
robots:
  robot1: {roam: {region: [0, 0, 12, 12], height: 1.2}}
  robot2: {roam: {region: [0, 0, 12, 12], height: 0.9}}
  robot3: {roam: {region: [0, 0, 12, 12], height: 0.6}}
  robot4: {roam: {region: [0, 0, 12, 12], height: 0.4}}
