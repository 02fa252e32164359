"""From a reading to a ray in the world: frames, poses, cameras and the globe."""
