from itertools import combinations

import numpy as np
import pytest
from helpers import peer
from matplotlib.text import Annotation

from bearing_fusion.plots.film import Film
from bearing_fusion.plots.replay_map import draw_replay
from bearing_fusion.replay.log import Log, Row


@pytest.mark.parametrize(("count", "spread", "all_fit"), [(12, 0.01, True), (200, 3.0, False)])
def test_no_label_covers_another_and_those_left_out_are_counted(tmp_path, count, spread, all_fit):
    places = np.random.default_rng(0).normal(0, spread, (count, 2))
    estimates = [peer(at, 0.01, target=f"collar_{index}") for index, at in enumerate(places)]
    rows = [Row(0, "mast", "", (x, 20, 0), 0) for x in (-20, 20)]
    figure = draw_replay(Film(Log(rows), {}), estimates)
    figure.savefig(tmp_path / "map.png", dpi=figure.dpi)
    axes = figure.axes[0]
    boxes = [each.get_window_extent() for each in (*axes.texts, axes.get_legend())]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    labelled = sum(isinstance(text, Annotation) for text in axes.texts)
    notes = [text.get_text() for text in axes.texts if not isinstance(text, Annotation)]
    assert labelled >= 12
    assert notes == ([] if all_fit else [f"{count - labelled} more not labelled"])
