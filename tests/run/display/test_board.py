"""What TensorBoard gets, and in which order it shows it."""

from contextlib import closing
from dataclasses import replace

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from phytorch.run.display._options import PlotOptions
from phytorch.run.display.board import Board, TrainingBoard
from phytorch.run.store.results import Result

FIRST = [Result("exact", "ber", snr, 0.1, 0.05, 0.2, 10) for snr in (20.0, 22.5)]


def test_the_curves_come_first_and_no_card_has_a_single_dot(tmp_path):
    with closing(Board(tmp_path, options=PlotOptions())) as board:
        board.estimates(FIRST)
        for blocks, value in ((20, 0.15), (20, 0.15), (30, 0.125)):
            board.estimates([FIRST[0], replace(FIRST[1], value=value, blocks=blocks)])
        board.figures(FIRST)
    events = EventAccumulator(str(tmp_path)).Reload()
    tags = sorted([*events.Tags()["scalars"], *events.Tags()["images"]])
    assert tags == ["metrics/ber", "points/ber/exact/snr_db=22.5"]
    assert [event.step for event in events.Scalars(tags[1])] == [10, 20, 30]
    assert [event.value for event in events.Scalars(tags[1])] == pytest.approx([0.1, 0.15, 0.125])
    (picture,) = events.Images("metrics/ber")
    assert picture.encoded_image_string.startswith(b"\x89PNG")
    assert picture.height < 215  # the height of a card


def test_the_figures_follow_a_run_and_a_later_start_comes_out_on_top(tmp_path, monkeypatch):
    monkeypatch.setattr("phytorch.run.display.board._FIRST_FIGURE_SECONDS", -1.0)
    drawn = []
    png = b"\x89PNG".ljust(24, b"\0")

    def rendered(results, *arguments, **keywords):
        drawn.append([result.snr_db for result in results])
        return {"png": png}

    monkeypatch.setattr("phytorch.run.display.board.rendered", rendered)
    for _ in ("started", "continued"):
        with closing(Board(tmp_path, options=PlotOptions())) as board:
            board.estimates(FIRST[:1])
            board.estimates(FIRST[1:])
    assert drawn == [[20], [20, 22.5]] * 2
    steps = [x.step for x in EventAccumulator(str(tmp_path)).Reload().Images("metrics/ber")]
    assert sorted(steps) == [0, 1, 100, 101]


def test_events_of_a_quick_resume_are_read_in_order(tmp_path, monkeypatch):
    numbers = "tensorboard.summary.writer.event_file_writer._global_uid.get"
    monkeypatch.setattr(numbers, iter([9, 10]).__next__)  # as text, 10 comes before 9
    for first, steps in ((0, [1, 2, 3]), (3, [3, 4])):
        board = TrainingBoard(tmp_path, first, {})
        for step in steps:
            board.scalars(step, {"loss": 1.0})
        board.close()
    events = EventAccumulator(str(tmp_path)).Reload()
    assert [event.step for event in events.Scalars("loss")] == [1, 2, 3, 4]
