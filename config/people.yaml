# Follows people in 3D, from cameras on robots or on walls whose detectors give boxes without ids.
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
      # A usual localiser and mount are good to 2 degrees and 8 cm. These are first guesses, and
      # the robots learn their real errors from the people that they see.
      bias_std: 0.03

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
      # The z of the ground, and how uneven it is. Change it if your map's floor is not at 0.
      floor: [0.0, 0.015]

    motion:
      model: constant_velocity
      # In a second a walker's speed changes by the root of this. More is learnt where needed.
      acceleration_noise: 0.3
      max_speed: 2.0

    association:
      mode: geometry
      # Arms and legs move a box's sides by about this much.
      target_std: 0.07
      # If people keep to one area, name it, and no track can start outside: x, y, x, y.
      # region: [0.0, 0.0, 20.0, 10.0]
      # A person can stop or turn within one step, so an older prediction is not published.
      coast: 0.4
      memory: 3.0
