"""An operator who resets, removes and backfills turbines while faults strike."""

import contextlib
import random
import threading
from collections import Counter

from connectors.contract.commands import Removal, Reset, ResetScope
from connectors.contract.errors import UserError
from connectors.contract.events import encode
from streams.monitors.findings import is_open
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay
from tests.chaos.farm import DAYS_PER_SLICE
from tests.harness.data import days_of, eventful_farm
from tests.harness.oracle import events_due_after_commands

SLICES_PER_ROUND = 24
HISTORY_SLICES = 11
SCOPES = [ResetScope(), ResetScope(monitor="condition"), ResetScope(channel="gear_oil_temp_c")]


class Operator(threading.Thread):
    """A thread that sends operators' commands in rounds.

    In each round one turbine is reset, one is removed and goes on sending, and a new one gets its history.

    The new turbine is live from the round's start to its end, so its rows keep arriving during the backfill.
    """

    def __init__(self, site, slices, seed, slices_fed, stopping):
        super().__init__(daemon=True)
        self.site, self.random, self.slices_fed, self.stopping = (
            site,
            random.Random(seed),
            slices_fed,
            stopping,
        )
        blocks = eventful_farm(2, slices * DAYS_PER_SLICE, seed + 1000).values()
        self.steady = dict(zip(("reset", "removed"), blocks, strict=True))
        self.seed, self.sent, self.backfilled = seed, Counter(), []

    def new_turbine(self, round_, first_slice, stop_slice):
        """Return slices of the turbine that is new in this round, counted from the start of its history."""
        days = (HISTORY_SLICES + SLICES_PER_ROUND) * DAYS_PER_SLICE
        turbine = {f"new-{round_}": eventful_farm(1, days, 1000 * self.seed + round_)["T00"]}
        return days_of(turbine, first_slice * DAYS_PER_SLICE, stop_slice * DAYS_PER_SLICE)

    def live_rows(self, slice_):
        """Return the rows that the operator's turbines send in one slice."""
        round_, within = divmod(slice_, SLICES_PER_ROUND)
        steady = days_of(self.steady, slice_ * DAYS_PER_SLICE, (slice_ + 1) * DAYS_PER_SLICE)
        return steady | self.new_turbine(round_, HISTORY_SLICES + within, HISTORY_SLICES + within + 1)

    def run(self):
        """Send each round's commands once its first slices have been fed."""
        while not self.stopping.wait(0.1):
            round_ = len(self.backfilled)
            if self.slices_fed() > round_ * SLICES_PER_ROUND + 2:
                with contextlib.suppress(UserError):  # Kafka is down, so the round is done again.
                    self.site.backfill(self.new_turbine(round_, 0, HISTORY_SLICES))
                    self.sent["backfills"] += 1
                    self.send(Reset("reset", self.random.choice(SCOPES)), "resets")
                    self.send(Removal("removed", True), "removals")
                    self.backfilled.append(round_)

    def send(self, command, kind):
        """Send a command, and count it under `kind` unless sending times out."""
        with contextlib.suppress(TimeoutError):
            self.site.send([{"key": command.turbine.encode(), "value": encode(command)}])
            self.sent[kind] += 1

    def events_due(self):
        """Return the output that the operator's turbines should give, from the records that reached Kafka."""
        names = {*self.steady, *(f"new-{n}" for n in range(self.slices_fed() // SLICES_PER_ROUND + 1))}
        return events_due_after_commands(self.site.records("scada"), names, self.site.farm)

    def differing_from_analyze(self):
        """The backfilled turbines whose open findings are not those that their whole data gives."""
        published, differing = self.site.farm_status().latest_events, []
        for round_ in self.backfilled:
            live_slices = min(self.slices_fed() - round_ * SLICES_PER_ROUND, SLICES_PER_ROUND)
            whole = self.new_turbine(round_, 0, HISTORY_SLICES + live_slices)
            due = {e.data.finding: e.data.status for e in replay(Monitors(self.site.farm), whole).events()}
            found = {e.data.finding for e in published if e.data.turbine in whole and is_open(e.data.status)}
            if found != {finding for finding, status in due.items() if is_open(status)}:
                differing += whole
        return differing
