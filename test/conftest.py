import sys
from pathlib import Path

# For `helpers`, `live` and `bench`. The pytest that Humble ships has no `pythonpath` option.
sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[1])]
