"""A book's schedule, for prefect.yaml and for `reserveflow serve`. Run as a module, it serves the flows."""

import asyncio
import logging
import os
import sys
from pathlib import Path

from reserveflow.flows.children import end_with_parent, tell_parent
from reserveflow.schemas.config import CalendarSettings, Config
from reserveflow.schemas.config_file import load_config
from reserveflow.schemas.operations import Schedule

logger = logging.getLogger(__name__)

READY = "ready"


def read_book() -> dict[str, str]:
    """The step of `prefect deploy` that fills prefect.yaml in from the file that RESERVEFLOW_CONFIG names."""
    if not (named := os.environ.get("RESERVEFLOW_CONFIG")):
        logger.warning(
            "RESERVEFLOW_CONFIG is not set, so these deployments have no book: every run must be given "
            "`config`, and a scheduled one will fail. Set it to your reserving.yaml and deploy again."
        )
        return {"cron": Schedule().cron, "timezone": CalendarSettings().timezone}
    # Absolute, because a run starts in a temporary folder.
    path = Path(named).expanduser().resolve()
    config = load_config(path)
    return {"config": str(path), "cron": config.schedule.cron, "timezone": config.calendar.timezone}


def _serve(path: Path, config: Config) -> None:
    from prefect.runner import Runner
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from reserveflow.flows.backfill import backfill
    from reserveflow.flows.backtest import backtest
    from reserveflow.flows.month_end import month_end

    # Left active, a close that falls due while nothing is serving runs late instead of never.
    runner = Runner(name="reserveflow", pause_on_shutdown=False)
    monthly = Cron(config.schedule.cron, timezone=config.calendar.timezone, slug="month-end")
    for flow, schedules in ((month_end, [monthly]), (backfill, []), (backtest, [])):
        runner.add_flow(
            flow,
            name=flow.name,
            schedules=list(schedules),
            parameters={"config": str(path)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    tell_parent(READY)
    asyncio.run(runner.start())


if __name__ == "__main__":
    end_with_parent()
    _serve(Path(sys.argv[1]), load_config(sys.argv[1]))
