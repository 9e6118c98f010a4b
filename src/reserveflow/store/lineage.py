"""A run's OpenLineage events, built from its manifest and tables."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from uuid import NAMESPACE_URL, uuid5

import pyarrow.parquet as pq
from openlineage.client import OpenLineageClient
from openlineage.client.event_v2 import (
    InputDataset,
    Job,
    OutputDataset,
    Run,
    RunEvent,
    RunState,
    set_producer,
)
from openlineage.client.facet_v2 import RunFacet
from openlineage.client.generated import column_lineage_dataset as column_lineage
from openlineage.client.generated import data_quality_assertions_dataset as quality
from openlineage.client.generated.dataset_version_dataset import DatasetVersionDatasetFacet
from openlineage.client.generated.error_message_run import ErrorMessageRunFacet
from openlineage.client.generated.nominal_time_run import NominalTimeRunFacet
from openlineage.client.generated.output_statistics_output_dataset import OutputStatisticsOutputDatasetFacet
from openlineage.client.generated.schema_dataset import SchemaDatasetFacet, SchemaDatasetFacetFields
from openlineage.client.transport import Transport
from openlineage.client.transport.file import FileConfig, FileTransport
from openlineage.client.transport.http import HttpConfig, HttpTransport

from reserveflow.schemas.checks import Check
from reserveflow.schemas.config import Config
from reserveflow.schemas.operations import Lineage
from reserveflow.store.column_sources import source_columns
from reserveflow.store.manifest import LINEAGE, Input, Manifest, Outcome, Output

logger = logging.getLogger(__name__)

_STATES = {Outcome.RUNNING: RunState.START, Outcome.COMPLETE: RunState.COMPLETE}
_TIMEOUT_SECONDS = 5
# Left alone, the client would add the git remote of whatever folder the close was started in.
_CLIENT = {"facets": {"source_code_location": {"disabled": True}}}


def run_event(manifest: Manifest, config: Config, folder: Path, checks: Sequence[Check] = ()) -> RunEvent:
    """The event for the manifest's outcome. `folder` holds its outputs."""
    set_producer(f"urn:reserveflow:{manifest.versions['reserveflow']}")
    day = manifest.valuation_date
    facets: dict[str, RunFacet] = {
        "nominalTime": NominalTimeRunFacet(f"{day.replace(day=1)}T00:00:00Z", f"{day}T23:59:59Z")
    }
    if manifest.error is not None:
        facets["errorMessage"] = ErrorMessageRunFacet(manifest.error, "python")
    return RunEvent(
        eventType=_STATES.get(manifest.outcome, RunState.FAIL),
        eventTime=(manifest.finished_at or manifest.started_at).isoformat(),
        run=Run(str(uuid5(NAMESPACE_URL, f"urn:reserveflow:{manifest.run_id}")), facets),
        job=Job(config.lineage.namespace, f"{manifest.book}.month_end"),
        inputs=[_input(file, config, checks) for file in manifest.inputs],
        outputs=[_output(file, manifest, config, folder) for file in manifest.outputs if file.in_current],
    )


def write_event(event: RunEvent, folder: Path) -> None:
    try:
        _emit(event, FileTransport(FileConfig(str(folder / LINEAGE), append=True)))
    except RuntimeError as error:
        # The transport wraps a full disk or a passing fault, which callers must be able to tell.
        raise error.__cause__ if isinstance(error.__cause__, OSError) else error from None


def send_event(event: RunEvent, settings: Lineage) -> None:
    """Send it to the server, if there is one. The run's own file has it whatever happens."""
    if settings.url is None:
        return
    options: dict[str, object] = {"url": settings.url, "timeout": _TIMEOUT_SECONDS, "retry": {"total": 1}}
    if key := os.environ.get(settings.api_key_env or ""):
        options["auth"] = {"type": "api_key", "apiKey": key}
    try:
        _emit(event, HttpTransport(HttpConfig.from_dict(options)))
    except Exception as error:
        logger.warning(
            "The lineage server at %s did not take an event: %s", settings.url, type(error).__name__
        )


def _emit(event: RunEvent, transport: Transport) -> None:
    OpenLineageClient(transport=transport, config=_CLIENT).emit(event)


def _dataset_name(location: str, config: Config) -> tuple[str, str]:
    """The namespace and the name, by OpenLineage's conventions."""
    scheme, is_remote, rest = location.partition("://")
    if is_remote:
        host, _, name = rest.partition("/")
        return f"{scheme}://{host}", name
    return "file", (config.directory / Path(location).expanduser()).as_posix()


def _input(file: Input, config: Config, checks: Sequence[Check]) -> InputDataset:
    fields = [
        SchemaDatasetFacetFields(theirs, description=f"Read as {ours}")
        for ours, theirs in file.columns.items()
    ]
    assertions = [
        quality.Assertion(check.rule, check.passed, severity=check.severity.value)
        for check in checks
        if check.rule.startswith("exposure.") == (file.role == "exposure")
        and file.role in ("claims", "exposure")
    ]
    return InputDataset(
        *_dataset_name(file.path, config),
        facets={"schema": SchemaDatasetFacet(fields), "version": DatasetVersionDatasetFacet(file.sha256)},
        inputFacets={"dataQualityAssertions": quality.DataQualityAssertionsDatasetFacet(assertions)}
        if assertions
        else {},
    )


def _output(file: Output, manifest: Manifest, config: Config, folder: Path) -> OutputDataset:
    schema = pq.read_schema(folder / file.path)
    fields = [
        SchemaDatasetFacetFields(field.name, str(field.type), field.metadata[b"description"].decode())
        for field in schema
    ]
    derived = {}
    for field in schema:
        sources = source_columns(file.table, field, manifest.inputs)
        if sources:
            derived[field.name] = column_lineage.Fields(
                [column_lineage.InputField(*_dataset_name(path, config), name) for path, name in sources]
            )
    return OutputDataset(
        *_dataset_name(f"{config.output.rstrip('/')}/current/{file.table}", config),
        facets={
            "schema": SchemaDatasetFacet(fields),
            "version": DatasetVersionDatasetFacet(manifest.run_id),
            "columnLineage": column_lineage.ColumnLineageDatasetFacet(derived),
        },
        outputFacets={"outputStatistics": OutputStatisticsOutputDatasetFacet(file.rows, file.bytes, 1)},
    )
