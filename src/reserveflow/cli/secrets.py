"""Prefect's Secret blocks, for the commands that otherwise run without Prefect."""


def secret(name: str) -> str:
    """Prefect is imported only for a source that keeps its connection string there."""
    from reserveflow.cli.orchestration import quieten_prefect

    quieten_prefect()
    from reserveflow.tasks.secrets import prefect_secret

    return prefect_secret(name)
