"""Any sequence of operations gives what a plain account of them says it should."""

import copy
import tempfile
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import crpslearn as cl
from cases import SMOOTHED, close
from crpslearn._api.live import contents_of
from daily import day, forecasts

KEPT = 2
some_experts = st.sampled_from(["abc", "ab", "bc", "abcd"])
some_series = st.sampled_from(["xy", "xy", "x", "y"])


@dataclass
class Account:
    """What should have happened, in plain containers. A backtest turns it into forecasts."""

    #: By series and day: the experts' rows.
    issued: dict = field(default_factory=dict)
    #: By series and day: each value that the outcome had, after the forecast of which day.
    heard: dict = field(default_factory=dict)
    retired: set = field(default_factory=set)

    @property
    def today(self):
        return max((number for _, number in self.issued), default=-1)

    def rows(self, number, experts, series, version):
        experts, series = (
            [it for it in each if it not in self.retired] for each in (experts, series)
        )
        return {
            (key, number): forecasts(number, experts, [0], series=key, version=version)
            for key in series
            if experts
        }

    def backtest(self, params):
        vintages = [
            (key, day(number), 0, day(after), value)
            for (key, number), values in self.heard.items()
            for after, value in values.items()
        ]
        columns = ["series", "date", "hour", "as_of", "observed"]
        observed = pl.DataFrame(vintages, columns, orient="row") if vintages else None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cl.DataWarning)
            data = cl.Forecasts.read(pl.concat(self.issued.values()), observed)
        return cl.combine(data, params).to_polars()


class Operations(RuleBasedStateMachine):
    @initialize(params=st.sampled_from(["auto", SMOOTHED]))
    def start(self, params):
        self.folder = tempfile.TemporaryDirectory()
        self.path, self.params = Path(self.folder.name) / "model", params
        self.model, self.account, self.saved = cl.Combiner(params), Account(), []
        self.predict("abc", "xy")
        self.save()
        for value in range(KEPT):
            self.replace_after_late_outcomes("abc", value)
            self.save()

    def teardown(self):
        if hasattr(self, "folder"):
            self.folder.cleanup()

    def issue(self, number, experts, series, version, **options):
        table = forecasts(number, experts, [0], series=series, version=version)
        if not (rows := self.account.rows(number, experts, series, version)):
            with pytest.raises(cl.DataError, match="retired"):
                self.model.predict(table, **options)
            return
        found = self.model.predict(table, **options).to_polars()
        self.account.issued |= rows
        expected = self.account.backtest(self.params).join(found, on=found.columns[:-1])
        assert expected.height == 3 * len(rows)
        close(expected["value_right"], expected["value"])

    @rule(experts=some_experts, series=some_series)
    def predict(self, experts, series):
        self.issue(self.account.today + 1, experts, series, 0)

    @rule(experts=some_experts)
    def dry_run(self, experts):
        before = copy.deepcopy(self.account)
        self.issue(self.account.today + 1, experts, "xy", 5, dry_run=True)
        self.account = before

    @rule(experts=some_experts, version=st.integers(1, 10**6))
    def replace(self, experts, version):
        account, today = self.account, self.account.today
        series = [key for key, number in account.issued if number == today]
        rows = account.rows(today, experts, series, version)
        if rows.keys() & account.heard.keys():
            with pytest.raises(cl.ConflictError):
                self.model.predict(
                    forecasts(today, experts, [0], series=series, version=-1), replace=True
                )
        elif rows:
            # As if the first had never been made, outcomes that came since then came before it.
            for (_, number), values in account.heard.items():
                if today in values and number < today:
                    values[today - 1] = values.pop(today)
            self.issue(today, experts, series, version, replace=True)

    @rule(experts=some_experts, value=st.integers(0, 20))
    def replace_after_late_outcomes(self, experts, value):
        yesterday = [cell for cell in self.account.issued if cell[1] == self.account.today]
        self.predict("abc", "xy")
        for cell in yesterday:
            self.give(cell, value)
        self.replace(experts, value + 1)

    @rule(data=st.data(), value=st.integers(0, 20))
    def update(self, data, value):
        newest_first = sorted(self.account.issued, key=lambda cell: -cell[1])
        self.give(data.draw(st.sampled_from(newest_first)), value)

    def give(self, cell, value):
        account, today = self.account, self.account.today
        values = account.heard.get(cell, {})
        is_learned = any(key == cell[0] and n > min(values, default=n) for key, n in account.issued)
        if (
            values
            and today > min(values)
            and not (is_learned and (cell[0], today) in account.issued)
        ):
            return  # A backtest cannot say that a series took up a correction only later.
        table = pl.DataFrame(
            {"series": cell[0], "date": day(cell[1]), "hour": 0, "observed": 1.0 * value}
        )
        expected = cl.UpdateReport(accepted=1)
        if values and values[max(values)] == value:
            expected = cl.UpdateReport(repeated=1)
        elif values:
            expected = cl.UpdateReport(replaced=1, already_learned=int(is_learned))
            with pytest.raises(cl.ConflictError):
                self.model.update(table)
        assert self.model.update(table, on_conflict="replace") == expected
        account.heard[cell] = values | {today: 1.0 * value}

    @rule(name=st.sampled_from("bcdy"))
    def retire_or_reinstate(self, name):
        change = self.model.reinstate if name in self.account.retired else self.model.retire
        change(**{"series" if name == "y" else "experts": [name]})
        self.account.retired ^= {name}
        self.save()
        self.load()

    @rule()
    def save(self):
        before = self.path.read_bytes() if self.saved else None
        self.model.save(self.path, keep=KEPT)
        if self.path.read_bytes() != before:
            self.saved = [*self.saved[-KEPT:], copy.deepcopy(self.account)]

    @rule()
    def load(self):
        self.model, self.account = cl.Combiner.load(self.path), copy.deepcopy(self.saved[-1])

    @rule(steps=st.integers(1, 2))
    def rollback(self, steps):
        if steps >= len(self.saved):
            with pytest.raises(cl.StateFileError, match="cannot go back"):
                cl.Combiner.rollback(self.path, steps)
            return
        self.model, self.saved = cl.Combiner.rollback(self.path, steps), self.saved[:-steps]
        self.account = copy.deepcopy(self.saved[-1])

    @invariant()
    def waits_for_what_it_should(self):
        account = self.account
        waiting = account.issued.keys() - account.heard.keys()
        expected = {(key, str(day(n)), 1) for key, n in waiting if key not in account.retired}
        assert set(self.model.pending().rows()) == expected
        assert self.model.steps == account.today + 1
        contents = contents_of(self.model)
        assert {*contents.retired_experts, *contents.retired_series} == account.retired


TestOperations = Operations.TestCase
TestOperations.settings = settings(
    max_examples=settings().max_examples // 6, stateful_step_count=25
)
