"""Speed and memory, beside the peers in the same run. Keep the machine otherwise idle."""

import argparse

from .library import report_scaling, report_updates
from .node import report_node
from .periods import report_commands, report_periods

PARTS = {
    "periods": report_periods,
    "updates": report_updates,
    "scaling": report_scaling,
    "commands": report_commands,
    "node": report_node,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    for part in parser.parse_args().only:
        PARTS[part]()
