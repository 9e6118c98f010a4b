"""The settings of how a close runs. None of them changes a result."""

from pydantic import Field

from reserveflow.schemas.settings import Settings


class Execution(Settings):
    """Where the work is done."""

    workers: int | None = Field(None, ge=1, le=512)
    """How many fits run at once. By default, one for each core."""
    reuse: bool = True
    """Take over the last run's fits where their data, options and code are the same."""


class Lineage(Settings):
    """Where lineage events go, beside each run's lineage.jsonl."""

    url: str | None = Field(None, pattern=r"^https?://[^@]+$")
    """An OpenLineage server, such as `http://localhost:5000`. Its outage does not fail a close."""
    api_key_env: str | None = None
    """The environment variable that holds the server's API key."""
    namespace: str = "reserveflow"
    """The namespace of the job."""
