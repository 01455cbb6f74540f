import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest

import clusternash
from clusternash.reports.figures.convergence import figure_bytes
from clusternash.reports.figures.drawing import label, single_axes


def test_users_text_is_drawn_letter_for_letter():
    figure, axes = single_axes()
    axes.set_xlabel(label("$\\frac$ <b> 東京\x00!"))
    drawing = ElementTree.fromstring(figure_bytes(figure, "svg", live_text=True))
    assert "$\\frac$ <b> 東京\\x00!" in [element.text for element in drawing.iter()]


def test_a_long_curve_is_thinned_but_keeps_its_ends_and_spikes():
    rounds = np.arange(100_001)
    errors = 0.9999**rounds
    errors[[54_321, 77_777]] = 7, 1e-12
    short = clusternash.run("paper", rounds=1)
    result = dataclasses.replace(short, history={"round": rounds, "relative_error": errors})
    along, drawn = result.plot().axes[0].lines[0].get_data()
    assert len(along) < 1_500 and {0, 54_321, 77_777, 100_000} <= set(along)
    assert drawn == pytest.approx(errors[along])
