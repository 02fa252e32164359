rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 1800000000
  files:
  - duration:
      nanoseconds: 1800000000
    message_count: 70
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1714564800000000000
  message_count: 70
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1714564800000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 10
    topic_metadata:
      name: /a/pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 10
    topic_metadata:
      name: /a/bearings
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bearing_fusion/msg/BearingArray
      type_description_hash: 
        RIHS01_535071730499442154a0f88378786cf03215e7e6fd98483b385848cbbb1b6ab8
  - message_count: 10
    topic_metadata:
      name: /b/pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 10
    topic_metadata:
      name: /b/bearings
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bearing_fusion/msg/BearingArray
      type_description_hash: 
        RIHS01_535071730499442154a0f88378786cf03215e7e6fd98483b385848cbbb1b6ab8
  - message_count: 5
    topic_metadata:
      name: /c/pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 5
    topic_metadata:
      name: /c/bearings
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bearing_fusion/msg/BearingArray
      type_description_hash: 
        RIHS01_535071730499442154a0f88378786cf03215e7e6fd98483b385848cbbb1b6ab8
  - message_count: 10
    topic_metadata:
      name: /b/track_report
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bearing_fusion/msg/TrackReport
      type_description_hash: 
        RIHS01_429e83dea1585c5f11bb5c6785c48eb567c16591bdc9b2d68f2f122b01af88bc
  - message_count: 10
    topic_metadata:
      name: /b/estimate_batch
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bearing_fusion/msg/EstimateBatch
      type_description_hash: 
        RIHS01_420eab2e8d3619fecd989524c060b6ce0b6160ad8fe20d8062ba8de0b59c8efb
  version: 8
