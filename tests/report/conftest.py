import pytest

from tests.report import books


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    """The book, and its runs for April and May."""
    return books.eventful(tmp_path_factory.mktemp("eventful"))


@pytest.fixture(scope="session")
def may(eventful):
    return eventful[2]


@pytest.fixture(scope="session")
def bare(tmp_path_factory):
    return books.bare(tmp_path_factory.mktemp("bare"))


@pytest.fixture(scope="session")
def counts(tmp_path_factory):
    return books.counts(tmp_path_factory.mktemp("counts"))
