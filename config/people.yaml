# Follows walking people in 3D, from cameras whose detectors give boxes without ids.
# Use the same file on every robot. docs/association.md explains the method and its limits.
/**:
  ros__parameters:
    dimension: 3
    world_frame: map
    publish_rate: 10.0

    sensor:
      min_range: 0.5
      max_range: 50.0
      # A few pixels. The size of a person is allowed for below, and the noise is learnt from here.
      bearing_std: 0.003
      bias_std: 0.025

    pose:
      position_std: 0.08

    detections:
      # For a detector that sees other things too. One that gives numbers needs numbers here:
      # classes: [person]
      # Low scores count for less, so doubtful boxes help more than they harm.
      min_score: 0.2
      point: center

    target:
      # Adults, as a mean and a standard deviation. Each track learns its own, a child's too.
      height: [1.7, 0.1]
      # The z of the ground, and how uneven it is.
      floor: [0.0, 0.03]

    motion:
      model: constant_velocity
      # In a second a walker's speed changes by the root of this: 0.7 m/s.
      acceleration_noise: 0.5
      max_speed: 2.0

    association:
      mode: geometry
      # The middle of a child or an adult, above a floor at z = 0. Shift it for another floor.
      height: [0.4, 1.3]
      steady_height: true
      # Arms and legs move a box's centre by about this much.
      target_std: 0.07
      # If people keep to one area, name it, and no ghost can start outside: x, y, x, y.
      # region: [0.0, 0.0, 20.0, 10.0]
      # Doubtful boxes help to follow a person, but alone they prove nobody. Lower this for a
      # detector that is seldom so sure.
      sure_score: 0.3
      # A person can stop or turn within one step, so an older prediction is not published.
      coast: 0.4
      memory: 3.0
