"""Draw the figure of docs/statistics.md from the calibration study's table.

cacetest validate calibration --only gain resampled --trials FOLDER --csv power.csv
python benchmarks/power_figure.py power.csv docs/power.svg
"""

import sys

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

STYLES = {
    "itt": ("ITT", "#555555", "o", "none"),
    "cace": ("CACE (the default)", "#009e73", "s", "none"),
    "score": ("score", "#d55e00", "^", "none"),
    "adaptive": ("adaptive", "#0072b2", "D", "#0072b2"),
}

if __name__ == "__main__":
    rates = pd.read_csv(sys.argv[1]).pivot(index="scenario", columns="procedure", values="value")
    rates = rates.loc[(rates["adaptive"] - rates["itt"]).sort_values().index]
    names = [name.removeprefix("gain/") for name in rates.index]
    matplotlib.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "power"}
    figure = Figure(figsize=(7.5, 1.2 + 0.24 * len(rates)), layout="constrained")
    ax = figure.add_subplot(xlim=(0, 1.02), xlabel="Power at a family-wise level of 5%")
    ax.hlines(names, rates["itt"], rates["adaptive"], color="#cccccc", zorder=0)
    for column, (label, colour, marker, fill) in STYLES.items():
        ax.plot(rates[column], names, marker, mec=colour, mfc=fill, ms=5.5, label=label)
    ax.margins(y=0.025)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0, labelsize="small")
    figure.legend(loc="outside upper right", ncols=len(STYLES), frameon=False)
    figure.savefig(sys.argv[2], metadata={"Date": None, "Creator": None})
