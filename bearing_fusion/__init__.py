"""Robots with bearing-only sensors locate targets together, with no central node.

Everything exported here works without ROS. The names are those of `api`.
"""

from importlib import import_module
from importlib.util import find_spec
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# In a checkout these sources hide the installed package, which holds the generated `msg`.
__path__ = extend_path(__path__, __name__)

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .api import *  # noqa: F403
else:
    # They load on first use, so that `cli` can limit NumPy's threads before NumPy loads.
    def __getattr__(name: str) -> Any:
        if name.isidentifier() and name[0] != "_" and find_spec(f".{name}", __name__):
            return import_module(f".{name}", __name__)
        api = import_module(".api", __name__)
        globals().update({each: getattr(api, each) for each in ("__all__", *api.__all__)})
        if name not in globals():
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return globals()[name]

    def __dir__() -> list[str]:
        return list({*__getattr__("__all__"), *globals()})
