# Makes Nav2 keep clear of the estimator's targets. Merge it into your own Nav2 parameters, with
# your robot's namespace and base frame. It was written from the sources of Nav2 for Humble, Jazzy
# and Kilted. Nav2 itself was not run. docs/robot.md says what `obstacles` holds.

local_costmap:
  local_costmap:
    ros__parameters:
      # A layer of its own, so that clearing it never erases what a lidar has marked. A voxel layer
      # would not do: its rays stop two cells short, and leave the old marks.
      plugins: [voxel_layer, targets_layer, inflation_layer]
      targets_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        max_obstacle_height: 2.0
        # A mark stays until a ray passes through it, so a walker would leave a wall behind. The
        # layer clears first and then marks: `before` sends a ray to each point of the last seconds,
        # and `now` puts the newest cloud back.
        observation_sources: now before
        now:
          # A relative name would be looked for in the costmap's own namespace.
          topic: /robot1/obstacles
          data_type: PointCloud2
          # The cloud is in the world frame. Without this, ranges would count from the map's origin.
          sensor_frame: base_link
          marking: true
          clearing: false
          # The default of 0 would drop every point.
          max_obstacle_height: 2.0
          obstacle_max_range: 10.0
        before:
          topic: /robot1/obstacles
          data_type: PointCloud2
          sensor_frame: base_link
          marking: false
          clearing: true
          max_obstacle_height: 2.0
          # Both must leave a margin: over obstacle_max_range, and over the time between updates.
          raytrace_max_range: 11.0
          observation_persistence: 2.5

# The same layer serves the global costmap, so that plans go round people whom only peers see.
# If that has track_unknown_space, the clearing rays turn unknown cells into free ones. From Jazzy
# on, `combination_method: 2` in the layer prevents that. On Humble that value disables the layer.

collision_monitor:
  ros__parameters:
    observation_sources: [scan, targets]
    # It reads the newest cloud only, so nothing needs clearing. From Jazzy on, it stops the robot
    # if no cloud comes within its source_timeout, which must be well over 1 / publish_rate.
    targets:
      type: pointcloud
      topic: /robot1/obstacles
      # Above the base frame.
      min_height: 0.05
      max_height: 2.0
