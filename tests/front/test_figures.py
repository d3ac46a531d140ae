import inspect

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import compartments as cm

AGES = """
time: {unit: year, end: 5}
axes: {age: %s}
compartments: {S: {by: age, initial: 5000, unit: people}, D: {by: age, initial: 0}}
flows: {death: {from: S, to: D, rate: 0.1}}
"""


def ticks(axis):
    axis.figure.canvas.draw()
    return [label.get_text() for label in axis.get_ticklabels()]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_every_plot_takes_axes():
    plots = [own.plot for key in cm.__all__ if hasattr(own := getattr(cm, key), "plot")]
    assert len(plots) > 20
    assert all("ax" in inspect.signature(plot).parameters for plot in plots)


def test_a_plot_draws_on_the_axes_that_it_is_given_and_makes_no_figure():
    figure, (left, right) = plt.subplots(1, 2)
    run = cm.load("sir").simulate([0, 10, 20], outputs=["S", "I"])
    assert run.plot(ax=left) is figure is cm.load("sir").r0().plot(ax=right)
    assert plt.get_fignums() == [figure.number]
    assert [list(line.get_ydata()) for line in left.lines] == run.table.to_numpy().T.tolist()
    assert sorted(bar.get_width() for bar in right.patches) == pytest.approx([-1, 1])
    with pytest.raises(cm.ModelError, match="4 panels"):
        cm.load("sir").simulate().plot(ax=[left, right])


def test_a_plot_shows_once_in_a_notebook(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    first = "import compartments as cm\nrun = cm.load('sir').simulate()\nrun.plot()"
    cells = [nbformat.v4.new_code_cell(text) for text in (first, "run.plot();", "f = run.plot()")]
    NotebookClient(notebook := nbformat.v4.new_notebook(cells=cells), timeout=300).execute()
    for cell in notebook.cells:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1


def test_a_default_plot_follows_a_season_that_round_times_would_hide():
    tide = {"to": "X", "total": "2 * pi * cos(2 * pi * t)"}
    model = cm.from_dict({"time": {"end": 100}, "compartments": {"X": 5}, "flows": {"tide": tide}})
    times, sizes = model.simulate().plot().axes[0].lines[0].get_data()
    between = np.linspace(0, 100, 7919)
    assert np.interp(between, times, sizes) == pytest.approx(
        5 + np.sin(2 * np.pi * between), abs=0.05
    )


def test_a_few_groups_get_a_line_each_and_many_a_total():
    figure = cm.loads(AGES % "[young, old]").simulate().plot()
    assert [len(panel.lines) for panel in figure.axes] == [2, 2]
    assert legend(figure) == ["young", "old"]
    panel = cm.loads(AGES % 20).simulate().plot().axes[0]
    ((times, total),) = (line.get_data() for line in panel.lines)
    assert total == pytest.approx(100_000 * np.exp(-0.1 * times))
    assert "total of 20 groups" in panel.get_title()
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("year", "people")
    assert "100,000" in ticks(panel.yaxis)


def test_years_have_no_comma_a_calendar_gives_dates_and_small_shares_are_per_100000():
    panel = cm.load("tennessee").simulate(outputs="opioid_deaths").plot().axes[0]
    assert "2016" in ticks(panel.xaxis)
    assert panel.get_ylabel() == "per 100,000 people"
    assert list(map(float, ticks(panel.yaxis))) == pytest.approx(1e5 * panel.get_yticks())
    dated = cm.load("sir").variant({"time": {"origin": "2020-03-01"}})
    assert any("May" in text for text in ticks(dated.simulate().plot().axes[0].xaxis))


def test_a_legend_has_the_scenarios_labels():
    model = cm.load("sir").variant({"scenarios": {"m": {"scale": {"beta": 0.5}, "label": "Masks"}}})
    assert legend(model.compare().plot())[1:] == ["Masks"]
    assert ticks(model.impact(n=0).plot().axes[0].yaxis) == ["Masks"]


def test_data_show_their_errors_and_their_censoring():
    pd.DataFrame({"time": [1, 10, 20], "I": ["<20", 65, 240]}).to_csv("cases.csv", index=False)
    fit = cm.load("sir").fit("cases.csv", estimate="beta", standard_errors={"I": 4}, starts=2)
    figure = fit.plot()
    errors, censored = (np.array(own.get_segments()) for own in figure.axes[0].collections)
    assert errors == pytest.approx(np.array([[[10, 61], [10, 69]], [[20, 236], [20, 244]]]))
    assert censored == pytest.approx(np.array([[[1, 0], [1, 19.5]]]))  # a count is rounded
    assert {"one standard error", "censored data"} <= set(legend(figure))


def test_a_forest_plot_names_its_scenarios_in_any_column():
    model = cm.load("sir").variant({"scenarios": {"masks": {"scale": {"beta": 0.5}}}})
    _, (_, right) = plt.subplots(1, 2)
    model.impact(n=0).plot(ax=right)
    assert ticks(right.yaxis) == ["masks"]
