"""A run's OpenLineage events, built from its manifest and tables.

They do not pass through OpenLineage's client, whose settings for other tools (OPENLINEAGE_DISABLED, the
filters of an openlineage.yml) would drop them from the run's own record.
"""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from uuid import NAMESPACE_URL, uuid5

import pyarrow.parquet as pq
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
from openlineage.client.serde import Serde
from openlineage.client.transport.http import HttpConfig, HttpTransport

from reserveflow.schemas.checks import Check
from reserveflow.schemas.config import Config
from reserveflow.schemas.operations import Lineage
from reserveflow.store.column_sources import source_columns
from reserveflow.store.manifest import LINEAGE, Input, Manifest, Outcome, Output

logger = logging.getLogger(__name__)

_STATES = {Outcome.RUNNING: RunState.START, Outcome.COMPLETE: RunState.COMPLETE}
_TIMEOUT_SECONDS = 5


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
    with (folder / LINEAGE).open("ab") as file:
        file.write(f"{Serde.to_json(event)}\n".encode())


def send_event(event: RunEvent, settings: Lineage) -> None:
    """Send it to the server, if there is one. The run's own file has it whatever happens."""
    if settings.url is None:
        return
    # Without the slash, the transport would drop the last part of an address such as https://host/marquez.
    url = f"{settings.url.rstrip('/')}/"
    options: dict[str, object] = {"url": url, "timeout": _TIMEOUT_SECONDS, "retry": {"total": 1}}
    if key := os.environ.get(settings.api_key_env or ""):
        options["auth"] = {"type": "api_key", "apiKey": key}
    try:
        HttpTransport(HttpConfig.from_dict(options)).emit(event)
    except Exception as error:
        logger.warning(
            "The lineage server at %s did not take an event: %s", settings.url, type(error).__name__
        )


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
