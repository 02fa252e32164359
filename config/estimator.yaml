# Parameters for one robot's estimator, under any namespace and node name.
# Every value here is the default. docs/settings.md lists all settings.
/**:
  ros__parameters:
    # calibrated is accurate and its ellipses hold the target. paper is for reproducing the paper.
    profile: calibrated
    # The other methods are baselines to compare with.
    method: cce
    # 3 needs elevations. Use the same value on every robot.
    dimension: 2
    # Every robot must be localised in this one frame.
    world_frame: map
    # Without a list, every robot that is found is heard. List neighbours in a large fleet:
    # peers: [robot2, robot3]
    # The rate costs bandwidth. For static targets 1 Hz is as accurate in the end.
    publish_rate: 10.0

    sensor:
      # A new track starts as a ray over this interval, so it must hold every target.
      min_range: 0.5
      max_range: 70.0
      # 2 degrees, as a first guess. The diagnostics show what is learnt.
      bearing_std: 0.035
      # 0.3 degrees suits a camera that was mounted with care. A compass needs ten times as much.
      bias_std: 0.005

    camera:
      # Say raw or rectified, as the detector's image is. auto reads raw, and warns if it matters.
      image: auto

    detections:
      # Empty uses every class. A detector that gives numbers needs numbers here:
      # classes: [person]
      min_score: 0.0
      # A tracker's ids differ from robot to robot, so use id only for tags and the like.
      target: class
      # For boxes in the network's own image, and not the camera's:
      # image_size: [640, 640]
      # resize: letterbox

    # For pose.source gps and estimate_fix. The same on every robot:
    # geo: {origin: [47.3977, 8.5456, 535.0]}

    pose:
      # tf knows the sensor's mount. With the others, give sensor.position and sensor.rpy.
      source: tf
      # Longer than localisation's usual delay, because a bearing waits this long for its pose.
      timeout: 1.0

    motion:
      # constant_velocity follows moving targets, and needs the robots' clocks to agree.
      model: static
      # The speed wanders by the root of this in a second: 0.3 m/s, like a person walking.
      acceleration_noise: 0.1
      max_speed: 5.0

    association:
      # geometry is for detections without ids. config/people.yaml shows its settings.
      mode: ids

    tracks:
      limit: 1000
      # Set this if the detector keeps making new ids. 0 keeps targets for ever.
      expiry: 0.0
