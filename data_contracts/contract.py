"""The data contracts: YAML in the Open Data Contract Standard, read into columns and rules."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import yaml
from open_data_contract_standard.model import DataQuality, OpenDataContractStandard, SchemaObject

from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.vocabulary import Severity

DOCUMENTS = ("inputs.yaml", "outputs.yaml")


@dataclass(frozen=True)
class Rule:
    """One demand on a table. A rule with neither `where` nor `query` is measured by the step it names."""

    name: str
    """As `<contract>.<rule>`."""
    severity: Severity
    description: str
    remedy: str = ""
    needs: tuple[str, ...] = ()
    """The columns or tables without which the rule does not apply."""
    where: str | None = None
    """A condition that is true of each row to quarantine."""
    reason: str | None = None
    """The SQL expression of what is wrong with such a row."""
    query: str | None = None
    """A query that gives a `finding` and an `amount` for each breach."""


@dataclass(frozen=True)
class Contract:
    name: str
    columns: tuple[Column, ...]
    rules: Mapping[str, Rule]

    def rules_for(self, available: Collection[str]) -> list[Rule]:
        return [rule for rule in self.rules.values() if all(need in available for need in rule.needs)]


def contract(name: str) -> Contract:
    """The contract of one kind of input or one published table."""
    return next(contracts(document)[name] for document in DOCUMENTS if name in contracts(document))


@cache
def contracts(document: str) -> Mapping[str, Contract]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    text = files("reserveflow.data_contracts").joinpath(document).read_text(encoding="utf-8")
    standard = OpenDataContractStandard.model_validate(yaml.load(text, loader))
    return {table.name: _contract(table) for table in standard.schema_}


def _contract(table: SchemaObject) -> Contract:
    columns = tuple(
        Column(column.name, Kind(column.physicalType), bool(column.required))
        for column in table.properties or ()
    )
    return Contract(table.name, columns, {rule.name: _rule(table.name, rule) for rule in table.quality or ()})


def _rule(table: str, quality: DataQuality) -> Rule:
    implementation = quality.implementation
    return Rule(
        f"{table}.{quality.name}",
        Severity(quality.severity),
        quality.description,
        implementation.get("remedy", ""),
        tuple(implementation.get("needs", ())),
        implementation.get("where"),
        implementation.get("reason"),
        implementation.get("query"),
    )
