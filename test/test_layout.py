import ast
import re
import sys
from xml.etree import ElementTree

import pytest
from helpers import ROOT

import bearing_fusion

PACKAGE = ROOT / "bearing_fusion"
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
ROS = r"rclpy|launch.*|tf2_ros|.*_(msgs|srvs|interfaces)|bearing_fusion\.msg"


def imports(folder):
    """Return the top-level libraries, and the parts of this package, that a folder imports."""
    found = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
                names = [".".join(filter(None, (*base, node.module)))]
            else:
                continue
            found |= {".".join(n.split(".")[: 1 + n.startswith("bearing_fusion")]) for n in names}
    return found


# Each may import those before it, and no later one.
LAYERS = "sets settings outcome sensing calibration estimation association radio"
LAYERS += " sim replay plots ros cli"
NO_WORLD = "time|datetime|random|os|io|pathlib"
BARRED = dict.fromkeys(("sets", "calibration", "estimation", "association", "radio"), NO_WORLD)
BARRED["ros"] = "matplotlib"


@pytest.mark.parametrize(
    "folder", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))
)
def test_imports_run_one_way(folder):
    later = LAYERS.split()[LAYERS.split().index(folder) + 1 :]
    barred = [rf"bearing_fusion\.{name}" for name in later] + [BARRED.get(folder, "")]
    if folder != "ros":
        barred.append(ROS)
    found = imports(PACKAGE / folder)
    assert found
    assert [name for name in found if re.fullmatch("|".join(barred), name)] == []


def test_the_launch_files_keep_their_released_names():
    for name in ("estimator", "gazebo", "scenario", "two_agents"):
        tree = ast.parse((ROOT / "launch" / f"{name}.launch.py").read_text(encoding="utf-8"))
        assert "generate_launch_description" in [getattr(node, "name", "") for node in tree.body]


def test_package_xml_names_every_library_and_the_version():
    declared = {item.text for item in MANIFEST if item.tag in ("depend", "exec_depend")}
    keys = {"PIL": "python3-pil", "tf2_ros": "tf2_ros_py"}
    libraries = (
        imports(PACKAGE) - sys.stdlib_module_names - {"rosbags", "cv2", "motmetrics", "rerun"}
    )
    for name in (name for name in libraries if not name.startswith("bearing_fusion")):
        assert {keys.get(name, name), f"python3-{name}"} & declared, name
    assert MANIFEST.findtext("version") == bearing_fusion.__version__
