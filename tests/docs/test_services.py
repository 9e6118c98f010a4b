"""The examples that name a server, run against stand-ins. Those for Dask and Prefect are in tests/flows."""

import pytest

from reserveflow.steps.plain import close
from tests.docs.shown_books import ShownBook
from tests.manual import blocks
from tests.stand_ins import s3_server
from tests.stores import without_reports


def containing(word):
    return [block for block in blocks("yaml") if word in block.text]


@pytest.mark.parametrize("block", containing("lineage:"), ids=str)
def test_lineage_events_reach_the_server(block, webhook, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("LINEAGE_API_KEY", "dummy")
    book = ShownBook(tmp_path, block.text.replace("http://localhost:5000", webhook.url))
    assert book.config.lineage.url.startswith(webhook.url)
    with without_reports():
        close(book.config, book.valuation)
    assert [(event["eventType"], event["job"]["namespace"]) for event in webhook.bodies] == [
        (kind, book.config.lineage.namespace) for kind in ("START", "COMPLETE")
    ]


@pytest.mark.slow
def test_a_close_from_one_bucket_to_another_is_read_by_the_pages_python(tmp_path):
    [settings], [snippet] = containing("s3://"), blocks("python", "docs/s3.md")
    with s3_server(tmp_path) as client, without_reports():
        for bucket in ("ledger", "reserves"):
            client.create_bucket(Bucket=bucket)
        book, names = ShownBook(tmp_path, settings.text), {}
        manifest = close(book.config, book.valuation.replace(month=5))
        exec(snippet.text, names)
    assert names["reserves"]["unpaid"].sum() == pytest.approx(manifest.unpaid)
    assert manifest.unpaid > 0
