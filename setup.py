"""Builds the pip package. The messages come from the CMakeLists.txt that colcon uses."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "bearing_fusion"
AMENT = importlib.util.find_spec("ament_package")


def require_toolchain() -> None:
    if not shutil.which(os.environ.get("CXX", "c++").split()[0]):
        sys.exit("error: the messages need a C++ compiler: sudo apt install build-essential")
    if not (Path(sysconfig.get_path("include")) / "Python.h").exists():
        package = f"python3.{sys.version_info.minor}-dev"
        sys.exit(f"error: the messages need the Python headers: sudo apt install {package}")


def data_files(*folders: str) -> list[tuple[str, list[str]]]:
    paths = (path for folder in folders for path in sorted(Path(folder).rglob("*.*")))
    return [(f"share/{PACKAGE}/{p.parent}", [str(p)]) for p in paths if p.suffix != ".pyc"]


class BuildMessages(build_ext):
    def run(self) -> None:
        require_toolchain()
        work = Path(self.build_temp).resolve()
        # CMake's cache names the build environment, which pip makes anew each time.
        shutil.rmtree(work, ignore_errors=True)
        stage = work / "stage"
        # In an isolated build the ROS wheels are not under sys.prefix.
        prefix = str(Path(AMENT.origin).parents[4])
        env = {**os.environ, "AMENT_PREFIX_PATH": prefix, "CMAKE_PREFIX_PATH": prefix}
        options = {
            "BUILD_TESTING": "OFF",
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_INSTALL_PREFIX": stage,
            "MESSAGES_ONLY": "ON",
            "Python3_EXECUTABLE": sys.executable,
        }
        # CMake refuses include folders inside the source folder, and .venv may be there.
        source = work / "source"
        shutil.copytree("msg", source / "msg")
        for name in ("CMakeLists.txt", "package.xml"):
            shutil.copy(name, source)
        work /= "cmake"
        defines = [f"-D{name}={value}" for name, value in options.items()]
        subprocess.run(
            ["cmake", "-GNinja", "-S", source, "-B", work, *defines], env=env, check=True
        )
        subprocess.run(["cmake", "--build", work, "--target", "install"], env=env, check=True)

        generated = next(stage.rglob(f"*-packages/{PACKAGE}"))
        (generated / "__init__.py").unlink()
        skipped = shutil.ignore_patterns("*.c", "__pycache__")
        shutil.copytree(
            generated, Path(self.build_lib, PACKAGE), ignore=skipped, dirs_exist_ok=True
        )
        # Type support is opened by name at run time, so it goes where the ROS wheels' is.
        for pattern in ("lib/*.so", "share/ament_index/*/rosidl_interfaces/*", "share/*/msg/*.idl"):
            for path in stage.glob(pattern):
                entry = (str(path.parent.relative_to(stage)), [os.path.relpath(path)])
                self.distribution.data_files.append(entry)


setup(
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"]},
    # Where there are no ROS wheels, the package installs without its messages and nodes.
    ext_modules=[Extension(f"{PACKAGE}.msg", sources=[])] if AMENT else [],
    cmdclass={"build_ext": BuildMessages},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"lib/{PACKAGE}", ["scripts/estimator", "scripts/simulated_target"]),
        *data_files("launch", "config", "msg"),
    ],
)
