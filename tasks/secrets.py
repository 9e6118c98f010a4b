"""Connection strings that are kept as Prefect secrets."""

from prefect.blocks.system import Secret

from reserveflow.schemas.errors import ConfigError


def prefect_secret(name: str) -> str:
    try:
        block = Secret.load(name)
    except ValueError:
        raise ConfigError(
            f'The Prefect server has no secret "{name}". Create it there, and check PREFECT_API_URL.'
        ) from None
    assert isinstance(block, Secret)
    return str(block.get())
