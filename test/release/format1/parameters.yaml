# Every setting of format 1.
/**:
  ros__parameters:
    profile: paper
    method: cce
    dimension: 2
    world_frame: map
    source_id: ""
    peers: [west, north]
    publish_rate: 4.0
    primary_target: target
    sensor:
      min_range: 1.0
      max_range: 60.0
      bearing_std: 0.02
      bias_std: 0.0
      position: [0.0, 0.0, 0.3]
      rpy: [0.0, 0.0, 0.0]
      axes: auto
    pose:
      source: pose
      position: [1.0, 2.0, 0.0]
      yaw: 0.5
      base_frame: base_footprint
      timeout: 0.5
    motion: {model: static, acceleration_noise: 0.2, max_speed: 3.0, max_delay: 2.0}
    prior: {center: [8.0, -9.0], std: 12.0}
    fusion: {criterion: trace, weight: 0.4}
    tracks: {limit: 50, expiry: 600.0}
    network:
      max_peers: 8
      max_rate: 1000.0
      timeout: 4.0
      max_clock_skew: 0.4
      reset_holdoff: 3.0
      repeat_limit: 8
    qos: {sensor_reliability: reliable, peer_reliability: reliable, depth: 500}
