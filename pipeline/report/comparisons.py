"""Comparing a sweep's solver settings with each other."""

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..plots import figures as plots
from ..store.format import as_text
from ..store.reader import StoredRuns
from ..tables.aggregate import cells_of
from ..tables.formats import Sheet, number, spread


def cost_name(store: StoredRuns) -> str:
    """Seconds if every run went alone because the sweep asked for that, and else iterations."""
    return "seconds" if (store.frame["timing"] == "solo").all() else "iterations"


def best_settings(store: StoredRuns, cost: str) -> Sheet:
    coordinates, table = plots.cell_table(store, cost)
    problems, solvers = plots.sides(store, coordinates)
    table["problem"] = plots.labels(problems, ("model", "data"))
    table["setting"] = plots.labels(solvers, ("method",))
    rows = []
    for problem, cells in table.groupby("problem", sort=False):
        sound = cells[cells["converged"] == cells["planned"]].sort_values(cost).to_dict("records")
        found = [
            text for c in sound[:2] for text in (c["setting"], spread(c[cost], c[f"{cost}_sd"]))
        ]
        rows.append([problem, *(found or ["none converged in every run"]), "", "", ""][:5])
    note = (
        f"The least mean of {cost}, among settings whose runs all converged. Methods differ in "
        "their stopping rules and in the cost of an iteration; tolerances may differ too."
    )
    return Sheet(["problem", "best", cost, "second", cost], rows, [note])


@plots.styled
def plot_profiles(store: StoredRuns, cost: str) -> Figure | None:
    """Dolan and Moré's profile. A run that did not converge is never within any factor."""
    cells, coordinates = cells_of(store)
    problems, solvers = plots.sides(store, coordinates)
    frame = store.frame
    runs = pd.DataFrame(
        {
            "problem": np.array(plots.labels(problems))[cells],
            "repetition": frame["repetition"],
            "setting": np.array(plots.labels(solvers, ("method",)))[cells],
            "cost": store.column(cost)[frame.index].astype(float).clip(lower=1e-9),
        }
    )
    runs.loc[frame["status"] != "converged", "cost"] = np.inf
    runs = runs[~frame["status"].isin(["pending", "infeasible"])]
    runs["ratio"] = runs["cost"] / runs.groupby(["problem", "repetition"])["cost"].transform("min")
    if runs["setting"].nunique() < 2 or not np.isfinite(runs["cost"]).any():
        return None
    lines, note = plots.thinned(list(runs.groupby("setting", sort=False)["ratio"]))
    figure, (panel,) = plots.panel_grid(1)
    end = 1.05 * runs["ratio"][np.isfinite(runs["ratio"])].max()
    for (_, ratios), colour in zip(lines, plots.colours(len(lines))):
        steps = np.sort(ratios[np.isfinite(ratios)])
        shares = np.array([0, *range(1, len(steps) + 1), len(steps)]) / len(ratios)
        panel.step([1, *steps, end], shares, where="post", color=colour)
    plots.log_axis(panel, "x")
    panel.set(xlabel=f"within this factor of the least {cost}", ylabel="share of instances")
    plots.side_legend(panel, [name for name, _ in lines])
    figure.supxlabel(note, fontsize=8)
    return figure


@plots.styled
def plot_heat_map(store: StoredRuns, metric: str, x: str, y: str) -> Figure | None:
    """A panel for each combination of the other coordinates in which both parameters vary."""
    coordinates, table = plots.cell_table(store, metric, x, y)
    table = table.assign(x=coordinates[x], y=coordinates[y]).dropna(subset=["x", "y", metric])
    titles = plots.labels(coordinates.drop(columns=[x, y]).loc[table.index], ("data", "method"))
    groups = [
        (title, cells) for title, cells in table.groupby(np.array(titles), sort=False)
        if cells["x"].nunique() > 1 and cells["y"].nunique() > 1
    ]  # fmt: skip
    if not groups:
        return None
    figure, axes = plots.panel_grid(min(len(groups), plots.MOST_PANELS))
    for panel, (title, cells) in zip(axes, groups):
        cells = cells.assign(short=cells["converged"] < cells["planned"])
        means, short = (cells.pivot(index="y", columns="x", values=v) for v in (metric, "short"))
        values = means.to_numpy(dtype=float)
        wide = 0 < 30 * np.nanmin(values) < np.nanmax(values)
        image = panel.imshow(
            values, aspect="auto", origin="lower", norm=LogNorm() if wide else None
        )
        bar = figure.colorbar(image, label=metric, format=lambda value, _: number(value, 3))
        bar.ax.yaxis.set_minor_formatter("")
        rows, columns = np.nonzero(short.to_numpy(dtype=float) == 1)
        panel.plot(columns, rows, "x", color="tab:red", ms=5)
        for axis, values in ((panel.xaxis, means.columns), (panel.yaxis, means.index)):
            at = range(0, len(values), 1 + len(values) // 9)
            axis.set_ticks(
                at,
                [
                    number(values[i], 3) if values.dtype != object else as_text(values[i])
                    for i in at
                ],
            )
        panel.set(xlabel=x, ylabel=y)
        panel.set_title(plots.wrapped(title), loc="left")
        panel.grid(False)
    cut = f" The first {len(axes)} of {len(groups)} panels." * (len(groups) > len(axes))
    figure.supxlabel(f"Means; a cross: not every run converged.{cut}", fontsize=8)
    return figure
