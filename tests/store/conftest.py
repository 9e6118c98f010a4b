import errno
import os

import pytest

from tests.closes import Folder
from tests.stores import APRIL, HAIL, LEDGER, MAY, clone, without_reports


@pytest.fixture(autouse=True)
def _no_reports():
    with without_reports():
        yield


@pytest.fixture(scope="session")
def _history(tmp_path_factory):
    book = Folder(tmp_path_factory.mktemp("history"), LEDGER)
    with without_reports():
        runs = [book.close(APRIL), book.close(MAY), book.close(MAY, selection=HAIL)]
    book.configure()
    return book.path, [run.manifest.run_id for run in runs]


@pytest.fixture
def book(_history, tmp_path):
    """April, May, and May again with an override: the runs `april`, `may` and `hail`."""
    book = Folder(clone(_history[0], tmp_path / "book"))
    book.april, book.may, book.hail = _history[1]
    return book


@pytest.fixture(params=["links", "no links"])
def has_links(request, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    if request.param == "no links":
        monkeypatch.setattr(os, "link", refuse)
        monkeypatch.setattr(os, "symlink", refuse)
    return request.param == "links"
