# Two drones and a boat find a raft off Fiji, across longitude 180. They share no map: on real
# nodes each has only a fix every second, which is half a metre off, and an IMU.
version: 1
steps: 300
rate: 30
settings:
  dimension: 3
  publish_rate: 10
  geo: {origin: [-16.75, 179.9995, 55.0]}
  sensor: {min_range: 5, max_range: 400, bearing_std: 0.0174533}  # 1 degree
gps: {rate: 1, std: 0.5}
targets:
  raft: {position: [70, 30, 0]}
robots:
  drone1: {circle: {center: [40, 0, 50], radius: 120, speed: 12, phase: 3.3}}
  drone2: {waypoints: [[170, -90, 35], [190, 60, 35]], speed: 10}
  boat: {waypoints: [[20, 140, 2], [110, 150, 2]], speed: 4}
