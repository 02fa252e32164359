"""The bounds of a place on the Earth."""

HIGHEST = 1e5  # m


def place_fault(latitude: float, longitude: float, height: float) -> str:
    """Name the first value that is off the globe. Empty if there is none."""
    if not abs(latitude) <= 90.0:
        hint = "; are latitude and longitude swapped?" if abs(latitude) <= 180.0 else ""
        return f"the latitude is {latitude:g}, outside -90 to 90 degrees{hint}"
    if not -180.0 <= longitude <= 360.0:
        return f"the longitude is {longitude:g}, outside -180 to 360 degrees"
    if not abs(height) <= HIGHEST:
        return f"the height is {height:g} m"
    return ""
