"""A cluster as a company runs it: with TLS, SASL, and its own rules for topics."""

import pytest
from aiokafka.admin import NewPartitions, NewTopic

from connectors.kafka.topics import partition_counts, topic_config
from streams.engine.broker.jars import ensure_jars
from streams.engine.broker.node import Node
from streams.engine.child_processes import free_port
from tests.harness.certificates import write_certificate
from tests.harness.data import days_of, eventful_farm
from tests.harness.processes import wait_for
from tests.harness.site import Site

FARM = eventful_farm(turbines=2, days=60)
"""Each turbine ends with an open finding."""
PASSWORD = "correct-horse-battery"
TOPICS = [
    "scada",
    "structure",
    "generator",
    "rig",
    "events",
    "states",
    "status",
    "dead-letters",
    "checkpoints",
]


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """Start a broker with a listener for each security protocol. Yield its folder and the listeners' addresses."""
    folder = tmp_path_factory.mktemp("secured")
    write_certificate(folder)
    node = Node(ensure_jars(), free_port(), folder)
    addresses = {protocol: f"127.0.0.1:{free_port()}" for protocol in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    node.properties["listeners"] += "".join(
        f",{protocol}://{address}" for protocol, address in addresses.items()
    )
    node.properties["listener.security.protocol.map"] += "".join(f",{name}:{name}" for name in addresses)
    node.properties |= {
        **{"ssl.keystore.type": "PEM", "ssl.keystore.location": str(folder / "both.pem")},
        **{"ssl.truststore.type": "PEM", "ssl.truststore.location": str(folder / "cert.pem")},
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
    }
    for listener in ("sasl_ssl", "sasl_plaintext"):
        for mechanism, module in {
            "plain": f'plain.PlainLoginModule required user_farm="{PASSWORD}"',
            "scram-sha-256": "scram.ScramLoginModule required",
            "scram-sha-512": "scram.ScramLoginModule required",
        }.items():
            key = f"listener.name.{listener}.{mechanism}.sasl.jaas.config"
            node.properties[key] = f"org.apache.kafka.common.security.{module};"
    node.start(
        format_options=[
            f"--add-scram=SCRAM-SHA-{bits}=[name=farm,password={PASSWORD}]" for bits in (256, 512)
        ]
    )
    try:
        node.wait_until_ready()
        yield folder, addresses
    finally:
        node.stop()


@pytest.fixture(autouse=True)
def login(monkeypatch):
    monkeypatch.setenv("GUSTLINE_KAFKA_USERNAME", "farm")
    monkeypatch.setenv("GUSTLINE_KAFKA_PASSWORD", PASSWORD)


@pytest.mark.parametrize(
    ("protocol", "settings"),
    [
        ("SSL", 'tls = true\nca_file = "{0}/cert.pem"\ncert_file = "{0}/cert.pem"\nkey_file = "{0}/key.pem"'),
        ("SASL_SSL", 'tls = true\nca_file = "{0}/cert.pem"\nsasl = "PLAIN"'),
        ("SASL_SSL", 'tls = true\nca_file = "{0}/cert.pem"\nsasl = "SCRAM-SHA-512"'),
        ("SASL_PLAINTEXT", 'sasl = "SCRAM-SHA-256"'),
    ],
    ids=["client certificate", "PLAIN", "SCRAM-SHA-512", "SCRAM-SHA-256"],
)
def test_findings_come_through_a_secured_broker(secured, tmp_path, protocol, settings):
    folder, addresses = secured
    with Site(addresses[protocol], tmp_path, kafka=settings.format(folder)) as site:
        worker = site.start_worker()
        site.feed(FARM)
        assert site.compare_output(FARM).is_right
        assert PASSWORD not in worker.text + worker.get("/metrics")[1]


@pytest.mark.parametrize(
    ("settings", "password", "words"),
    [
        ('tls = true\nca_file = "{0}/cert.pem"\nsasl = "PLAIN"', "wrong-secret", "refused the login"),
        ('tls = true\nca_file = "{0}/cert.pem"\nsasl = "SCRAM-SHA-512"', "wrong-secret", "refused the login"),
        ('tls = true\nsasl = "PLAIN"', PASSWORD, "certificate is not trusted"),
        ('sasl = "PLAIN"', PASSWORD, "tls and sasl"),
        ('sasl = "PLAIN"', "", "Set GUSTLINE_KAFKA_PASSWORD"),
    ],
)
def test_a_refused_connection_is_one_line_without_the_secret(secured, tmp_path, settings, password, words):
    folder, addresses = secured
    site = Site(addresses["SASL_SSL"], tmp_path, kafka=settings.format(folder))
    result = site.run("worker", "--port", 0, check=False, env={"GUSTLINE_KAFKA_PASSWORD": password})
    (line,) = result.stderr.splitlines()
    assert (result.returncode, words in line) == (2, True), line
    assert "secret" not in line
    assert PASSWORD not in line


def test_topics_are_created_as_set_and_every_compression_is_read(site):
    site.configure(kafka='partitions = 3\nreplication = 1\ngroup = "other"')
    site.start_worker()
    for number, codec in enumerate(["none", "gzip", "snappy", "lz4", "zstd"]):
        site.configure(kafka=f'partitions = 3\ngroup = "other"\ncompression = "{codec}"')
        site.feed(days_of(FARM, 12 * number, 12 * number + 12))
    assert site.compare_output(FARM).is_right
    counts = {
        name: count for name, count in site.admin(partition_counts).items() if name.startswith(site.prefix)
    }
    assert counts == {f"{site.prefix}.{name}": 3 for name in [*TOPICS[:-1], "daily", "checkpoints.other"]}
    config = site.admin(lambda admin: topic_config(admin, site.cluster.topic("events")))
    assert (config["cleanup.policy"], config["retention.ms"]) == ("delete", "-1")


def test_topics_that_may_not_be_created_are_named_and_then_used(site):
    site.configure(kafka="create_topics = false")
    result = site.run("worker", "--port", 0, check=False)
    assert result.returncode == 2
    assert all(site.cluster.topic(name) in result.stderr for name in [*TOPICS, "daily"])
    compact = {"checkpoints": {"cleanup.policy": "compact"}}
    topics = [
        NewTopic(site.cluster.topic(name), 2, 1, topic_configs=compact.get(name, {}))
        for name in [*TOPICS, "daily"]
    ]
    site.admin(lambda admin: admin.create_topics(topics))
    wait_for(lambda: {topic.name for topic in topics} <= site.admin(partition_counts).keys(), "the topics")
    worker = site.start_worker()
    site.feed(FARM)
    assert site.compare_output(FARM).is_right
    assert "can lose findings. Set retention.ms=-1" in worker.text


def test_mismatched_partition_counts_stop_the_worker_with_the_fix(site):
    site.start_worker().ready().stop()
    site.admin(lambda admin: admin.create_partitions({site.cluster.topic("scada"): NewPartitions(6)}))
    result = site.run("worker", "--port", 0, check=False)
    assert result.returncode == 2
    assert "scada has 6 and " in result.stderr
    assert "checkpoints has 4. Raise all to 6" in result.stderr


def test_more_replicas_than_brokers_is_reported(site):
    site.configure(kafka="replication = 3")
    assert "replication factor" in site.run("worker", "--port", 0, check=False).stderr.lower()
