"""From a detector's boxes to bearings."""
