# Every setting that format 2 added.
/**:
  ros__parameters:
    dimension: 3
    sensor:
      frames: [left, right]
      mounts: [0.1, 0.2, 0.5, 0.0, 0.0, 0.6, 0.1, -0.2, 0.5, 0.0, 0.0, -0.6]
    camera: {namespaces: [front], frame: front_optical, image: rectified}
    detections:
      classes: [person, dog]
      min_score: 0.3
      target: none
      point: top
      image_size: [640, 640]
      resize: letterbox
    pose: {source: gps, position_std: 0.5}
    geo: {origin: [47.0, 8.0, 500.0], declination: 0.05}
    motion.model: constant_velocity
    association:
      mode: geometry
      region: [0.0, 0.0, 20.0, 10.0]
      height: [0.2, 2.2]
      steady_height: true
      target_std: 0.05
      sure_score: 0.6
      coast: 0.5
      memory: 2.0
      wait: 0.2
      max_detections: 100
      max_tracks: 200
    network.batch_limit: 3
