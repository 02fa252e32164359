from types import SimpleNamespace as Fields

import pytest

from bearing_fusion import Settings
from bearing_fusion.sensing.inputs import Inputs
from bearing_fusion.sensing.selection import Selection


@pytest.mark.parametrize("lag", [0, 3])
def test_an_image_that_comes_without_and_with_depth_counts_once(lag):
    inputs, used = Inputs(Selection(Settings())), []
    for step in range(1, 60):
        for name, image in (("detections", step), ("detections_3d", step - lag)):
            # The depth fails for a while.
            if image > 0 and not (name == "detections_3d" and 10 < step < 40):
                header = Fields(stamp=Fields(sec=0, nanosec=image), frame_id="eye")
                message = Fields(header=header, detections=[])
                if inputs.read(name, "yolo_msgs/msg/DetectionArray", message, 0.1 * step):
                    used.append((image, name))
    assert len(dict(used)) == len(used)
    assert [dict(used)[image] for image in (6, 35, 50)] == [
        "detections_3d",
        "detections",
        "detections_3d",
    ]
