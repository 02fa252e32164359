rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 7500000000
  files:
  - duration:
      nanoseconds: 7500000000
    message_count: 152
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 100000000000
  message_count: 152
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 100000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 31
    topic_metadata:
      name: /west/pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 31
    topic_metadata:
      name: /north/odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 30
    topic_metadata:
      name: /west/bearing
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bearing_fusion/msg/Bearing
      type_description_hash: 
        RIHS01_7c15d8dabbdd59fa8154412975c528e07cb8801be16ea0c0b58db0c8261e51f5
  - message_count: 30
    topic_metadata:
      name: /north/bearing_vector
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/Vector3Stamped
      type_description_hash: 
        RIHS01_d4829622288cbb443886e7ea94ea5671a3b1be6bab4ad04224432a65f7d7887a
  - message_count: 30
    topic_metadata:
      name: /north/estimate
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bearing_fusion/msg/EllipseEstimate
      type_description_hash: 
        RIHS01_f5c160bdf56225831b0f55001850862d446bf8296615dcfe720dd428f4022f74
  version: 8
