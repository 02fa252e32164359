"""Prints results as the Markdown tables that the manual holds."""

from collections.abc import Iterable, Sequence

from bearing_fusion.sim.scoring import Score, summarise

SCORE_HEADINGS = ("RMS error (m)", "Inside", "Mean NEES", "Semi-axis (m)")


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def score_cells(scores: Iterable[Score]) -> list[str]:
    figures = summarise(scores)
    return [
        number(figures["rms_error"]),
        f"{figures['coverage95']:.1%}",
        number(figures["mean_nees"]),
        number(figures["median_semi_axis95"]),
    ]


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def print_heading(title: str, headings: Sequence[str]) -> None:
    print(f"\n## {title}\n")
    print_row(headings)
    print("|" + "---|" * len(headings))


def print_row(cells: Iterable[object]) -> None:
    texts = (number(cell) if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)
