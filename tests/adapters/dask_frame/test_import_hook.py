"""An action runs when a module is imported, and the module's loader is left intact."""

import importlib
import importlib.util
import pkgutil
import sys

from roufcp_accessor.adapters.dask_frame.import_hook import when_imported


def test_the_loader_stays_whole_and_the_action_follows_the_import(tmp_path, monkeypatch):
    (tmp_path / "watched").mkdir()
    (tmp_path / "watched" / "__init__.py").write_text("VALUE = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    seen = []
    when_imported("watched", lambda: seen.append(sys.modules["watched"].VALUE))

    loader = importlib.util.find_spec("watched").loader
    assert loader.is_package("watched")
    assert loader.get_source("watched") == "VALUE = 1"
    assert seen == []
    assert pkgutil.get_data("watched", "__init__.py") == b"VALUE = 1"
    assert seen == [1]
    assert isinstance(sys.modules.pop("watched").__loader__, importlib.machinery.SourceFileLoader)
