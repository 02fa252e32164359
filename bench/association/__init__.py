"""How well a fleet follows targets that have no ids."""
