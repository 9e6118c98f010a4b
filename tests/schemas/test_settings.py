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
