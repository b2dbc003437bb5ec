"""The comparison as a table and as a plot."""

from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Row:
    case: str
    program: str
    settings: str
    error: float
    time: float


def table(rows: list[Row], per: str = "charge", error_format: str = ".1e", peer: str = "GROMACS") -> str:
    of_peer = {row.case: row.time for row in rows if row.program.startswith(peer)}
    lines = [
        f"| Case | Program | Settings | Measured error | ns per {per} | Times {peer}'s speed |",
        "|---|---|---|--:|--:|--:|",
    ]
    for index, row in enumerate(rows):
        case = "" if index and rows[index - 1].case == row.case else row.case
        ratio = of_peer[row.case] / row.time
        cells = (
            case,
            row.program,
            row.settings,
            format(row.error, error_format),
            f"{row.time:.0f}",
            f"{ratio:.{1 if ratio >= 1 else 2}f}",
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def steps_table(rows: list[Row]) -> str:
    """One case, in which each row adds something to the row above it."""
    lines = [
        f"| {rows[0].case} | Settings | Measured error | ns per atom | Added to the row above |",
        "|---|---|--:|--:|--:|",
    ]
    for index, row in enumerate(rows):
        added = f"{row.time / rows[index - 1].time - 1:.0%}" if index else ""
        lines.append(f"| {row.program} | {row.settings} | {row.error:.2f} | {row.time:.0f} | {added} |")
    return "\n".join(lines) + "\n"


def plot(rows: list[Row], path: Path) -> None:
    """Time against error on the small box, at each tolerance."""
    rows = [row for row in rows if row.case.startswith("error") and "×" not in row.case]
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for program in dict.fromkeys(row.program for row in rows):
        own = [row for row in rows if row.program == program]
        style = "o-" if program.startswith("kaiser") else "s--"
        axes.loglog([row.error for row in own], [row.time for row in own], style, label=program)
    axes.invert_xaxis()
    axes.set_xlabel("measured RMS force error, e²/nm²")
    axes.set_ylabel("ns per charge")
    axes.set_title("One reciprocal step: 5184 charges of water, one thread")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "kaiser-pme"}):
        figure.savefig(path, metadata={"Date": None})
