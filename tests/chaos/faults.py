"""The faults that the chaos test injects into workers and brokers."""

import random
import signal
import threading
import time

import psutil
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from connectors.contract.errors import UserError
from tests.chaos.farm import FARM_FILE, SlicedFarm
from tests.chaos.operator import Operator
from tests.harness.processes import wait_for
from tests.harness.saboteur import STEPS


class Chaos:
    """A farm that is fed without pause while faults strike. Each fault returns once work has resumed.

    Six turbines are the fewest that give each of four partitions work, without which a worker takes no checkpoint.
    `days_per_s` is the speed of the feed. The default gives each turbine seven rows between two checkpoints.
    """

    def __init__(
        self,
        site,
        brokers=None,
        seed=0,
        slices=300,
        standing_orders="",
        all_topics=False,
        turbines=6,
        days_per_s=3.5,
    ):
        self.site, self.brokers, self.random = site, brokers, random.Random(seed)
        self.standing_orders, self._speed = standing_orders, days_per_s * 86400
        site.add_tables(FARM_FILE)
        self.farm, self.fed = SlicedFarm(turbines, slices, seed, all_topics), 0
        self.workers, self.unplanned_exits = [], []
        self._stopping = threading.Event()
        self._feeder = threading.Thread(target=self._feed, daemon=True)
        self.operator = Operator(site, slices, seed, lambda: self.fed, self._stopping)

    def __enter__(self):
        self.join()
        checkpoints = self.site.cluster.topic("checkpoints")
        eager = {"cleanup.policy": "compact", "segment.ms": "1000", "min.cleanable.dirty.ratio": "0.01"}
        resource = ConfigResource(ConfigResourceType.TOPIC, checkpoints, eager)
        self.site.admin(lambda admin: admin.alter_configs([resource]))
        self._feeder.start()
        self.operator.start()
        return self

    def __exit__(self, *error):
        self._stopping.set()
        self._feeder.join(200)
        self.operator.join(200)

    def _feed(self):
        while not self._stopping.is_set() and self.fed < self.farm.slices:
            while True:
                try:
                    self.site.feed(self.farm.slow(self.fed, self.fed + 1), speed=self._speed)
                    self.site.feed(self.farm.fast(self.fed, self.fed + 1) | self.operator.live_rows(self.fed))
                    break
                except UserError:
                    continue
            self.fed += 1

    def compare_output(self):
        """Stop feeding, wait for the workers, and compare their output with the oracle's."""
        assert self.fed < self.farm.slices, "the data ran out, so the last faults struck an idle worker"
        self.__exit__()
        self.replace_dead_workers()
        return self.site.compare_output(
            self.farm.slow(0, self.fed) | self.farm.fast(0, self.fed), self.operator.events_due()
        )

    def replace_dead_workers(self):
        """Record the workers that exited unexpectedly, and start one if none is left, as a supervisor would."""
        for worker in [worker for worker in self.workers if not worker.is_alive]:
            self.unplanned_exits.append(worker.log)
            self.workers.remove(worker)
        if not self.workers:
            self.join()

    def _take_one(self):
        return self.workers.pop(self.random.randrange(len(self.workers)))

    def join(self, orders=""):
        """Start another worker, with these orders for the saboteur."""
        self.workers.append(self.site.start_worker(f"{self.standing_orders} {orders}").ready())

    def kill(self):
        """Kill a random worker with SIGKILL."""
        self._take_one().kill()
        self.replace_dead_workers()

    def kill_at(self, step=None):
        """Have a random worker kill itself after a given or random step of a checkpoint."""
        worker = self._take_one()
        worker.orders.write_text(f"{self.standing_orders} kill:{step or self.random.choice(STEPS)}")
        assert worker.process.wait(90) == -signal.SIGKILL, worker.text
        self.replace_dead_workers()

    def terminate(self):
        """Stop a random worker with SIGTERM, after which it must exit with status 0."""
        worker = self._take_one()
        assert worker.stop() == 0, worker.text
        self.replace_dead_workers()

    def freeze(self, step=None):
        """Stop a worker until another has its partitions and has checkpointed them; then wake it."""
        if len(self.workers) < 2:
            self.join()
        worker, step = self._take_one(), step or self.random.choice([None, *STEPS[:3], *STEPS[4:]])
        if step:
            worker.orders.write_text(f"freeze:{step}")
        else:
            worker.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: psutil.Process(worker.process.pid).status() == psutil.STATUS_STOPPED, "the freeze")
        wait_for(lambda: self.site.progress()[2] <= len(self.workers), "the eviction", pause_s=0.25)
        self._wait_for_checkpoint(self.workers[0])
        assignments = len(worker.assignments)
        worker.process.send_signal(signal.SIGCONT)
        wait_for(
            lambda: len(worker.assignments) > assignments or not worker.is_alive,
            "the frozen worker to rejoin",
        )
        self.workers.append(worker)

    def _wait_for_checkpoint(self, worker):
        name = "gustline_checkpoint_duration_seconds_count"
        count = worker.metric(name)
        wait_for(
            lambda: not worker.is_alive or worker.metric(name) > count, f"a checkpoint in {worker.log}", 150
        )

    def slow_seek(self):
        """Cause a rebalance in which Faust's seek is delayed on every worker."""
        for worker in self.workers:
            worker.orders.write_text("slow-seek")
        self.join("slow-seek")
        for worker in self.workers:
            self._wait_for_checkpoint(worker)
            worker.orders.write_text("")

    def _is_replicated(self):
        """Whether every partition has all its replicas in sync."""
        try:
            topics = self.site.admin(lambda admin: admin.describe_topics())
        except UserError:
            return False
        return all(
            len(part["isr"]) == len(part["replicas"]) for topic in topics for part in topic["partitions"]
        )

    def kill_node(self):
        """Kill a random broker, wait for two checkpoints without it, and start it again.

        A node that has just started may be a partition's only in-sync replica. Killing it would take that partition
        offline, where no worker could checkpoint, so the others must catch up first.
        """
        wait_for(self._is_replicated, "the replicas to catch up", 150, pause_s=0.5)
        node = self.random.choice(self.brokers.nodes)
        self.brokers.kill([node])
        for _ in range(2):
            self._wait_for_checkpoint(self.workers[0])
        self.brokers.start([node])

    def outage(self, seconds=None):
        """Kill all brokers, and start them again after `seconds`, or after 1 to 15 s."""
        self.brokers.kill()
        time.sleep(seconds or self.random.uniform(1, 15))  # The outage itself, not a wait for anything.
        self.brokers.start()
        for _ in range(2):
            self._wait_for_checkpoint(self.workers[0])

    def any_fault(self):
        """Inject one random fault, and return its name."""
        self.replace_dead_workers()
        weights = {"kill": 3, "kill_at": 7, "terminate": 3, "freeze": 3, "kill_node": 1.2, "outage": 1.2}
        if len(self.workers) < 3:
            weights |= {"join": 5, "slow_seek": 3}
        (fault,) = self.random.choices(list(weights), list(weights.values()))
        time.sleep(self.random.uniform(0, 0.7))  # So that faults fall anywhere between checkpoints.
        getattr(self, fault)()
        return fault
