from dataclasses import replace

import pytest

from reserveflow import ConfigError
from reserveflow.methods.core.plan import plan_fits
from reserveflow.schemas.config import Config
from reserveflow.schemas.config_file import load_config, resolved_yaml
from reserveflow.schemas.settings import validated
from reserveflow.steps.refitting import has_same_model
from tests.papers import paper_triangle

CLAIMS = {"path": "claims.csv"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "r.yaml: claims: this key is required."),
        ({"claims": {**CLAIMS, "knd": 1}}, 'r.yaml: claims: unknown key "knd". Did you mean "kind"?'),
        ({"claims": CLAIMS, "methods": ["mack", {}]}, "r.yaml: methods[2].method: this key is required."),
        (
            {"claims": CLAIMS, "calendar": {"first_origin": 2016}},
            "r.yaml: calendar.first_origin: write a whole date, such as 2016-01-01, not 2016.",
        ),
    ],
)
def test_a_fault_is_one_line_that_names_its_place(given, message):
    with pytest.raises(ConfigError) as caught:
        validated(Config, given, "r.yaml")
    assert str(caught.value) == message


def test_the_resolved_configuration_reads_back_as_it_was(tmp_path):
    (tmp_path / "a.yaml").write_text("""
        claims: [{path: a.csv, columns: {status: null}, where: {kind: [1, x]}}, {path: b.csv, sheet: "007"}]
        calendar: {first_origin: 2016-01-01}
        methods:
          - {method: edf_credibility, kappa: .inf}
          - method: mack
            factors: {12: 1.5}
            exclude: [{diagonal: 1995-12-31}]
            by_segment: {007: {tail: none}}
        selection: {overrides: [{origin: 2020, ultimate: 5, reason: "no"}]}
    """)
    config = load_config(tmp_path / "a.yaml")
    (tmp_path / "b.yaml").write_text(resolved_yaml(config))
    again, triangles = (
        load_config(tmp_path / "b.yaml"),
        [replace(paper_triangle("gitonga-2015"), segment="007")],
    )
    assert again.model_dump(exclude={"methods"}) == config.model_dump(exclude={"methods"})
    assert plan_fits(again.methods, triangles) == plan_fits(config.methods, triangles)
    assert has_same_model(again, config)


@pytest.fixture
def loaded(tmp_path):
    def loaded(text):
        (tmp_path / "r.yaml").write_text(text)
        return load_config(tmp_path / "r.yaml")

    return loaded


def test_names_and_codes_are_kept_as_written(loaded):
    config = loaded("""
        name: 2024
        claims: {path: a.csv, constants: {line: 007}, where_not: {type: [01, 010, 1.10, NO]}, sheet: 2024_06}
        selection: {rules: [{segment: 007, fit: mack_paid, max_age: 024}]}
    """)
    claims, [rule] = config.claims, config.selection.rules
    assert (config.name, claims.constants, claims.sheet) == ("2024", {"line": "007"}, "2024_06")
    assert claims.where_not == {"type": ["01", "010", "1.10", "NO"]}
    assert (rule.segment, rule.max_age) == ("007", 24)


def test_a_path_alone_is_a_source_and_an_empty_block_has_its_defaults(loaded):
    short = """
        segments: line
        claims: a.csv
        exposure: b.csv
        currency: {reporting: GBP, rates: c.csv}
        calendar:
    """
    full = """
        segments: [line]
        claims: {path: a.csv}
        exposure: {path: b.csv}
        currency: {reporting: GBP, rates: {path: c.csv}}
    """
    assert resolved_yaml(loaded(short)) == resolved_yaml(loaded(full))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("quality: {max_rejected_share: yes}", "`max_rejected_share` is not a switch"),
        ("selection: {review: {disagreement: off}}", "Give a number, or null"),
        ("calendar: {policy_months: 6}", "is for `basis: underwriting`"),
        ("calendar: {first_origin: 2020-01-01, last_origin: 2010-01-01}", "the window is empty"),
        ("calendar: {first_origin: 01/01/2020}", "such as 2016-01-31, not 01/01/2020"),
        ("calendar: {first_origin: 2020-02-30}", "line 2: .* no such date as 2020-02-30"),
        ("segments: [line, line]", "listed twice"),
        ("directory: elsewhere", 'unknown key "directory"'),
        ("exposure: {path: b.csv, layout: wide}", "a row for each origin"),
        ("exposure: {path: *.csv}", "in quotes"),
        ('exposure: {path: "C:\\data"}', "forward slashes"),
        ("exposure:\n\tpath: b.csv", "not tabs"),
    ],
)
def test_a_setting_that_would_mislead_is_refused_with_its_remedy(loaded, text, message):
    with pytest.raises(ConfigError, match=message):
        loaded(f"claims: a.csv\n{text}")
