"""A steady ledger with a known run-off, and closing a book from a test."""

from datetime import date

import numpy as np
import pandas as pd
import yaml

from reserveflow.schemas.config_file import load_config
from reserveflow.steps.plain import close
from reserveflow.triangles.calendar import first_day, last_day, month_of

SETTLED_BY = 36


def steady_ledger(first_year=2017, last_year=2024, line="motor", cost=100_000.0, policy_months=0):
    """One claim a month, paid along the same curve, with nine tenths of what is left held as case.

    With `policy_months`, policies are written evenly and each month's accidents are shared among them.
    """
    elapsed = np.arange(SETTLED_BY + 1)
    settled = 1 - (1 - np.clip((elapsed + 0.5) / SETTLED_BY, 0, 1)) ** 3
    written = [1] if not policy_months else np.convolve(np.ones(policy_months), [0.5, 0.5]) / policy_months
    claims = []
    for policy in range(first_year * 12, (last_year + 1) * 12):
        for lag, share in enumerate(written):
            month = policy + lag
            claims.append(
                {
                    "claim_id": f"{line}-{policy}-{lag}",
                    "line": line,
                    "policy_date": first_day(policy),
                    "accident_date": first_day(month),
                    "transaction_date": [last_day(month + step) for step in elapsed],
                    "paid": np.diff((share * cost * settled).round(2), prepend=0).round(2),
                    "case_change": np.diff((0.9 * share * cost * (1 - settled)).round(2), prepend=0).round(2),
                }
            )
    return pd.DataFrame(claims).explode(["transaction_date", "paid", "case_change"], ignore_index=True)


def true_unpaid(ledger, valuation):
    return ledger["paid"][
        (ledger["accident_date"] <= valuation) & (ledger["transaction_date"] > valuation)
    ].sum()


def month_ends(first, count):
    return [last_day(month_of(date.fromisoformat(first)) + step) for step in range(count)]


def with_rows(ledger, **row):
    """The ledger and one more transaction, on a claim of its own unless `claim_id` says otherwise."""
    dates = {name: date.fromisoformat(row[name]) for name in ("accident_date", "transaction_date")}
    extra = {**ledger.iloc[0].to_dict(), "claim_id": "extra", "paid": 0, "case_change": 0, **row, **dates}
    return pd.concat(
        [ledger, pd.DataFrame([{**extra, "policy_date": dates["accident_date"]}])], ignore_index=True
    )


class Folder:
    """A book on disk. Each close writes the settings given, over those that the book began with."""

    def __init__(self, path, ledger=None, files=None, **settings):
        self.path, self.out = path, path / "out"
        self.config = path / "reserving.yaml"
        self.settings = {
            "claims": {"path": "claims.csv"},
            "methods": [{"method": "chain_ladder", "measure": "paid"}],
            "simulation": {"draws": 500},
            **settings,
        }
        path.mkdir(parents=True, exist_ok=True)
        self.write({**({} if ledger is None else {"claims.csv": ledger}), **(files or {})})
        self.configure()

    def write(self, files):
        for name, content in files.items():
            (self.path / name).write_text(
                content if isinstance(content, str) else content.to_csv(index=False)
            )

    def configure(self, **changes):
        self.config.write_text(yaml.safe_dump({**self.settings, **changes}))
        return load_config(self.config)

    def close(self, valuation, **changes):
        day = date.fromisoformat(valuation) if isinstance(valuation, str) else valuation
        manifest = close(self.configure(**changes), day)
        return Published(self.out / "runs" / manifest.run_id, manifest)


class Published:
    """A run's tables as attributes."""

    def __init__(self, folder, manifest):
        self.folder, self.manifest = folder, manifest

    def __getattr__(self, table):
        return pd.read_parquet(self.folder / f"{table}.parquet")

    @property
    def steps(self):
        return self.movements.groupby("step")["amount"].sum()

    @property
    def unpaid(self):
        return self.reserves["unpaid"].sum()

    @property
    def warnings(self):
        return set(self.checks.query("rows > 0 or not passed")["rule"])
