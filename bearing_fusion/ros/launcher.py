"""Lets a node that a launch file started end when that launch has gone."""

import os

# Holds the launch's process id.
LAUNCHER = "BEARING_FUSION_LAUNCHER"


def launcher_is_gone() -> bool:
    launcher = os.environ.get(LAUNCHER, "")
    # On Windows, the signal below would end it.
    if not launcher.isdecimal() or os.name != "posix":
        return False
    try:
        os.kill(int(launcher), 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        pass
    return False
