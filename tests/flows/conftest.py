import pytest


@pytest.fixture
def events(monkeypatch):
    """The product's events as (name, payload), seen on their way to the server."""
    from reserveflow.tasks import events as module

    seen, emit = [], module.emit_event

    def noted(event, **details):
        seen.append((event, details["payload"]))
        return emit(event, **details)

    monkeypatch.setattr(module, "emit_event", noted)
    return seen
