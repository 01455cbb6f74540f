"""Figures of one run."""

import io

from matplotlib.figure import Figure

from ..runs.outcome import Outcome


def convergence_figure(result: Outcome) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.semilogy(result.history["round"], result.history["relative_error"] + 1e-17)
    axes.set(xlabel="round", ylabel="relative error")
    return figure


def figure_bytes(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=kind)
    return stream.getvalue()
