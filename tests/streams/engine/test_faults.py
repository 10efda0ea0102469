"""The quick set of faults that strike workers. `make chaos` runs a hundred faults at random."""

from tests.chaos.faults import Chaos
from tests.harness.data import days_of, eventful_farm
from tests.harness.processes import wait_for
from tests.harness.saboteur import STEPS


def assert_nothing_lost(chaos):
    wait_for(lambda: chaos.fed > 15, "the days in which the first findings are raised and cleared")
    comparison = chaos.compare_output()
    assert comparison.is_right, comparison
    assert chaos.unplanned_exits == []
    assert chaos.operator.differing_from_analyze() == []


def test_a_kill_after_each_step_of_a_checkpoint_loses_nothing(site):
    with Chaos(site) as chaos:
        for step in STEPS:
            chaos.kill_at(step)
        wait_for(lambda: len(chaos.operator.sent) == 3, "a reset, a removal and a backfill")
        assert_nothing_lost(chaos)


def test_the_oracle_fails_when_the_commit_comes_before_the_output(site):
    farm = eventful_farm()
    worker = site.start_worker("commit-first")
    site.feed(days_of(farm, 0, 50))
    assert site.compare_output(days_of(farm, 0, 50)).is_right
    worker.orders.write_text("kill:commit")
    site.feed(days_of(farm, 50, 60))
    worker.process.wait(90)
    site.feed(days_of(farm, 60))
    site.start_worker()
    comparison = site.compare_output(farm)
    assert comparison.missing > 0


def test_workers_that_join_freeze_seek_slowly_and_leave_lose_nothing(site):
    with Chaos(site, all_topics=True) as chaos:
        chaos.join()
        chaos.freeze("confirm_output")
        chaos.slow_seek()
        chaos.kill()
        chaos.terminate()
        assert_nothing_lost(chaos)


def test_sigterm_takes_a_checkpoint_and_exits_0(site):
    farm = eventful_farm()
    site.configure(worker="checkpoint_s = 3600")
    worker = site.start_worker("never-idle").ready()
    site.feed(farm)
    wait_for(lambda: worker.metric("gustline_messages_total") == 8 * 800, "all messages")
    # A worker that stops commits what it has read, so the farm stage must have read the summaries too.
    wait_for(lambda: worker.metric("gustline_daily_summaries_total") == 8 * 199, "all summaries")
    assert site.farm_status().lag == 8 * (800 + 199)
    assert worker.stop() == 0
    after = site.farm_status()
    # The one message of lag stands for the days that are yet to be closed.
    assert (after.lag, after.workers) == (1, 0)


def test_two_workers_share_a_fleet(site):
    farm = eventful_farm(turbines=12)
    first, second = site.start_worker().ready(), site.start_worker().ready()
    wait_for(lambda: sorted(first.assignments[-1] + second.assignments[-1]) == [0, 1, 2, 3], "an even share")
    site.feed(farm)
    comparison = site.compare_output(farm)
    assert comparison.is_right
    assert comparison.repeated == 0
    turbine_counts = [worker.metric("gustline_turbines") for worker in (first, second)]
    assert sum(turbine_counts) == 12
    assert min(turbine_counts) > 0


def test_a_spare_worker_is_healthy_takes_over_and_ignores_fausts_variables(site):
    site.configure(kafka="partitions = 1")
    workers = [site.start_worker(env={"APP_VERSION": "1.4.0", "BROKER_URL": "mqtt://x"}) for _ in range(2)]
    (spare,) = wait_for(lambda: [one for one in workers if "Standing by" in one.text], "a spare worker")
    assert spare.get("/healthz") == (200, "ok\n")
    workers[workers[0] is spare].kill()
    site.feed(farm := eventful_farm(2, 60))
    assert site.compare_output(farm).is_right
