"""Redraw the pictures of the concepts page, the tutorial and the page on pictures.

python docs/site/pictures.py
"""

import contextlib
import re
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import fdiblocks as fdi
from fdiblocks.report import style

DOCS = Path(__file__).resolve().parents[1]
T = np.arange(200.0)
PUMP = 0.3 + 0.2 * np.sign(np.sin(T / 13))
NOISE = 0.01


def run_examples(page):
    """A page's examples save the pictures that it shows."""
    names = {}
    for example in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        exec(example, names)
    return names


def levels(drain=0.5):
    """The tutorial's tanks, as their noisy sensors read them."""
    tanks = ct.ss([[-drain, 0], [drain, -0.25]], [[1], [0]], np.eye(2), 0).sample(1.0)
    noise = np.random.default_rng(0).normal(0, NOISE, (len(T), 2))
    return ct.forced_response(tanks, T, PUMP).outputs.T + noise


def stacked(*heights):
    size = 8, sum(heights)
    return plt.subplots(
        len(heights), sharex=True, figsize=size, height_ratios=heights, layout="constrained"
    )


def residual(model):
    y = levels() + np.outer(T >= 100, [0, 0.08])
    figure, (top, bottom) = stacked(2, 2.2)
    style.axes(top).plot(T, y[:, 1], color=style.BLUE)
    top.axvline(100, color=style.GREY, linewidth=1.2, linestyle=":")
    top.set_ylabel("lower level (m)")
    r = fdi.kalman(model).residuals(PUMP, y)[:, 1]
    fdi.plot_residuals(T, r, 4 * NOISE, onset=100, unit="m", ax=bottom)
    return figure


def false_alarm():
    ax, r, limit = style.axes(None, 8, 2.8), np.linspace(-4, 8, 601), 2.0
    cases = [
        ("healthy", 0, style.BLUE, "false alarms", abs(r) >= limit, (-2.3, 0.01), (-3.9, 0.13)),
        ("faulty", 3.5, style.VERMILLION, "missed", abs(r) <= limit, (1.6, 0.035), (-0.3, 0.1)),
    ]
    for name, mean, colour, mistake, wrong, point, place in cases:
        density = stats.norm.pdf(r, mean)
        ax.plot(r, density, color=colour)
        ax.fill_between(r, density, where=wrong, color=colour, alpha=0.35, linewidth=0)
        ax.text(mean, 0.41, name, color=colour, ha="center")
        ax.annotate(mistake, point, place, color=colour, arrowprops={"arrowstyle": "-"})
    for side in -limit, limit:
        ax.axvline(side, color=style.INK, linewidth=0.8, linestyle="--")
        ax.text(side - 0.08, 0.44, "limit", ha="right")
    ax.set(xlabel="residual, in deviations of its noise", ylabel="probability density")
    ax.set(xlim=(-4, 8), ylim=(0, 0.48))
    return ax.figure


def isolation(model, bank):
    r = bank.residuals(PUMP, levels() + np.outer(T >= 100, [0, 0.2]))
    threshold = fdi.Threshold(false_alarm=1e-5, noise=bank)
    alarm, size = threshold.run(r)[:2]
    verdict = fdi.Decoder(fdi.signature(bank, model), partial=True).run(alarm)
    figure, (top, bottom) = stacked(2.8, 1.7)
    fdi.plot_residuals(T, size, threshold.limit, onset=100, names=bank.names, ax=top)
    fdi.plot_verdict(T, verdict.suspects, model.fault_names, status=verdict.status, ax=bottom)
    return figure


def model_error(model):
    r = [fdi.kalman(model).residuals(PUMP, levels(drain))[:, 0] for drain in (0.5, 0.525)]
    names, ax = ["exact model", "5 % error"], style.axes(None, 8, 3)
    return fdi.plot_residuals(T, np.transpose(r), 3.5 * NOISE, names=names, unit="m", ax=ax).figure


def main():
    plt.switch_backend("Agg")
    run_examples(DOCS / "pictures.md")
    tutorial = run_examples(DOCS / "tutorial.md")
    model, bank = tutorial["model"], tutorial["bank"]
    fdi.draw(tutorial["bd"], "concepts-scheme.svg")
    figures = {
        "residual": residual(model),
        "false-alarm": false_alarm(),
        "signature": fdi.plot_matrix(tutorial["signature"]).figure,
        "isolation": isolation(model, bank),
        "model-error": model_error(model),
    }
    for name, figure in figures.items():
        figure.savefig(f"concepts-{name}.png")


if __name__ == "__main__":
    with contextlib.chdir(DOCS / "images"):
        main()
