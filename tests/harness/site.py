"""A test farm on a real broker, and the Gustline processes that run on it."""

import asyncio
import contextlib
import copy
import json
import math
import re
import subprocess
import sys
import urllib.error
import urllib.request
import uuid
from typing import get_args

from prometheus_client.parser import text_string_to_metric_families

from connectors.contract.channels import Source
from connectors.farm_file.farm import load_farm
from connectors.kafka.backfill import send_backfill
from connectors.kafka.cluster import Cluster
from connectors.kafka.farm_status import farm_status, read_progress, stage_inputs
from connectors.kafka.producer import feed
from connectors.kafka.reader import read_topic
from connectors.kafka.topics import ensure_topics, partition_counts
from streams.monitors.registry import Monitors
from tests.harness.oracle import OutputComparison, events_due
from tests.harness.processes import GUSTLINE, ROOT, clean_environment, gustline, start_process, wait_for

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
"""A URL opener that ignores any proxy in the environment."""


class Service:
    """A command that runs until it is stopped, and names its web address in its log."""

    def __init__(self, command, log, env=None):
        self.log = log
        log.write_text("")
        self.process = start_process(command, log, log, env, ROOT)

    @property
    def text(self):
        """The log so far."""
        return self.log.read_text()

    @property
    def is_alive(self):
        """Whether the process is still running."""
        return self.process.poll() is None

    @property
    def address(self):
        """The URL that the service logs, once it has done so."""
        return re.search(r"http://[\d.:]+", self.says("http://").text)[0]

    def says(self, words, times=1):
        """Wait until the log contains `words` this many times. Fails if the process ends first."""
        wait_for(
            lambda: self.text.count(words) >= times or not self.is_alive, f"{words!r} in {self.log}", 150
        )
        assert self.text.count(words) >= times, self.text
        return self

    def get(self, path):
        """Return the status code and the body of a GET request for `path`."""
        try:
            with DIRECT.open(self.address + path, timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name, **labels):
        """Return the sum of a metric's series that have these labels."""
        samples = [
            s
            for family in text_string_to_metric_families(self.get(f"/metrics?name[]={name}")[1])
            for s in family.samples
        ]
        return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        return self.process.wait(15)

    def kill(self):
        """Send SIGKILL, and wait for the process to end."""
        self.process.kill()
        self.process.wait()


class WorkerProcess(Service):
    """A `gustline worker`. Unless `sabotage` is None, it runs under tests/harness/saboteur.py with those orders."""

    def __init__(self, site, number, sabotage, env):
        self.orders = site.folder / f"worker-{number}.orders"
        self.orders.write_text(sabotage or "")
        launcher = (
            [GUSTLINE] if sabotage is None else [sys.executable, "-m", "tests.harness.saboteur", self.orders]
        )
        super().__init__(
            [*launcher, "worker", "--port", "0", *site.options], site.folder / f"worker-{number}.log", env
        )

    @property
    def assignments(self):
        """The partitions that it has held after each rebalance."""
        return [json.loads(found) for found in re.findall(r"Watching partitions (\[.*\])", self.text)]

    def ready(self):
        """Wait until the worker has opened its first assignment."""
        assert self.says("Watching partitions").is_alive, self.text
        return self


class Site:
    """A farm with topics of its own on a broker, and its workers."""

    def __init__(self, address, folder, **settings):
        self.address, self.folder = address, folder
        self.prefix = f"test-{uuid.uuid4().hex[:8]}"
        self.config = folder / "farm.toml"
        self.options = ["--broker", address, "--config", str(self.config)]
        self.workers, self._services, self._launched = [], [], []
        self.configure(**settings)

    def configure(self, top="", kafka="partitions = 4", worker="checkpoint_s = 0.5\nsession_timeout_s = 3"):
        """Write the farm file from TOML text for its top level, its [kafka] table and its [worker] table."""
        self.config.write_text(f'{top}\n[kafka]\nprefix = "{self.prefix}"\n{kafka}\n[worker]\n{worker}\n')
        self.add_tables("")

    def add_tables(self, tables):
        """Append TOML tables to the farm file."""
        self.config.write_text(self.config.read_text() + tables)
        self.farm = load_farm(self.config)
        self.cluster = Cluster(self.address, self.farm)

    def start_worker(self, sabotage=None, env=None):
        """Start a worker, without waiting for it to be ready."""
        self.workers.append(WorkerProcess(self, len(self.workers), sabotage, env))
        return self.workers[-1]

    def run(self, *arguments, **options):
        """Run a command on this farm to its end, and return the completed process."""
        return gustline(*arguments, *self.options, **options)

    def launch(self, *arguments):
        """Start a command on this farm, with its standard output on a pipe."""
        command = [GUSTLINE, *map(str, arguments), *self.options]
        self._launched.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=clean_environment())
        )
        return self._launched[-1]

    def start(self, *arguments, env=None, options=True):
        """Start a long-running command as a `Service`. With `options` false, it gets no --broker or --config."""
        log = self.folder / f"{arguments[0]}-{len(self._services)}.log"
        self._services.append(Service([GUSTLINE, *map(str, arguments), *self.options * options], log, env))
        return self._services[-1]

    def feed(self, turbines, speed=None):
        """Send the turbines' samples, as `gustline feed` does."""
        asyncio.run(feed(self.cluster, self.farm, turbines, speed))

    def send(self, messages, topic="scada"):
        """Send raw messages, each given as the keyword arguments of a producer's `send`, and return their metadata."""

        async def send():
            async with self.cluster.admin() as admin:
                await ensure_topics(self.cluster, admin, [topic])
            async with self.cluster.producer() as producer:
                producer._max_request_size = 2**24
                sent = [await producer.send(self.cluster.topic(topic), **message) for message in messages]
                return await asyncio.gather(*sent)

        return asyncio.run(send())

    def admin(self, call):
        """Return the result of the coroutine function `call`, which is given an admin client."""

        async def run():
            async with self.cluster.admin() as admin:
                return await call(admin)

        return asyncio.run(run())

    def records(self, topic):
        """Return all records of one of the farm's topics."""

        async def read():
            return [record async for records in read_topic(self.cluster, topic) for record in records]

        return asyncio.run(read())

    def farm_status(self):
        """Return the farm's status, as `gustline status` reads it."""
        return asyncio.run(farm_status(self.cluster, Monitors(self.farm).sources, print))

    def progress(self):
        """Return the lag, the number of lost messages and the number of workers, more cheaply than `farm_status`."""
        with self._progress_reader() as read:
            return read()

    @contextlib.contextmanager
    def _progress_reader(self):
        """Yield a function that returns the progress. Its clients stay open, because connecting is costly."""
        cluster, clients = copy.copy(self.cluster), contextlib.AsyncExitStack()

        async def connect():
            admin = await clients.enter_async_context(self.cluster.admin())
            consumer = await clients.enter_async_context(self.cluster.consumer())
            cluster.admin = lambda: contextlib.nullcontext(admin)
            cluster.consumer = lambda: contextlib.nullcontext(consumer)

        async def read():
            return await read_progress(cluster, await stage_inputs(cluster, [*get_args(Source)]))

        with asyncio.Runner() as runner:
            try:
                runner.run(connect())
                yield lambda: runner.run(read())
            finally:
                runner.run(clients.aclose())

    def delete_topics(self):
        """Delete the farm's topics. Every client would otherwise read the metadata of all earlier tests."""
        own = [topic for topic in self.admin(partition_counts) if topic.startswith(self.prefix)]
        if own:
            self.admin(lambda admin: admin.delete_topics(own))

    def catch_up(self):
        """Wait until the lag is zero. This may take any time, as long as the lag keeps falling."""
        lag = math.inf

        def has_fallen():
            nonlocal lag
            assert any(worker.is_alive for worker in self.workers), self.workers[-1].text
            before, lag = lag, progress()[0]
            return lag < before

        with self._progress_reader() as progress:
            while lag:
                wait_for(has_fallen, "the lag to fall", 150, pause_s=0.25)

    def findings(self):
        """Wait for the workers, and return the `data` of each distinct event."""
        self.catch_up()
        return [
            *{
                event["id"]: event["data"] for r in self.records("events") if (event := json.loads(r.value))
            }.values()
        ]

    def backfill(self, turbines):
        """Send history as `feed --backfill` does, without waiting for the workers."""
        no_progress = contextlib.nullcontext(lambda count: None)
        asyncio.run(send_backfill(self.cluster, self.farm, turbines, {}, lambda total: no_progress))

    def status(self):
        """Return the parsed output of `gustline status --json`."""
        return json.loads(self.run("status", "--json").stdout)

    def compare_output(self, turbines, also_due=()):
        """Wait for the workers, and compare their output with what `analyze` gives for `turbines`, plus `also_due`."""
        self.catch_up()
        published = [record.value for topic in ("events", "states") for record in self.records(topic)]
        published += [r.value for r in self.records("daily") if json.loads(r.value)["type"] == "summary"]
        return OutputComparison.of([*events_due(turbines, self.farm), *also_due], published)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for service in (*self.workers, *self._services):
            service.kill()
        for process in self._launched:
            process.kill()
            process.communicate()
