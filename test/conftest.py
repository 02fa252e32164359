import os
import sys
from pathlib import Path

# As the commands do.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Humble always checks the types of a message's fields, and later releases only with this.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
# For `helpers`, `live` and `bench`. The pytest that Humble ships has no `pythonpath` option.
sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[1])]
