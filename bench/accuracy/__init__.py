"""How close the estimates come, in simulation and on recordings."""
