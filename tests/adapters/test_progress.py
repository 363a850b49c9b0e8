"""The progress bar appears only for long work that someone is watching, or on request."""

import io
import sys

import pytest

from roufcp_accessor.adapters import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def output(monkeypatch, stream, show, patience=0.0):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "PATIENCE", patience)
    with progress.Progress(2000, show) as bar:
        bar.advance(500)
        bar.advance(1500)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("stream", "show"), [(Terminal, "auto"), (Notebook, "auto"), (io.StringIO, True)]
)
def test_the_bar_is_shown(monkeypatch, stream, show):
    text = output(monkeypatch, stream(), show)
    assert " 25% of 2,000 series" in text
    assert "100% of 2,000 series" in text
    assert text.endswith("\n")


def test_silent_in_a_log_on_short_work_and_on_request(monkeypatch):
    assert output(monkeypatch, io.StringIO(), "auto") == ""
    assert output(monkeypatch, Terminal(), "auto", patience=60.0) == ""
    assert output(monkeypatch, Terminal(), False) == ""
