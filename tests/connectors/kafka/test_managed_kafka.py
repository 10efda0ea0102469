"""A broker that acts as managed services do: it limits topics, wants OAuth tokens, and closes idle connections."""

import base64
import json
import os
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs

import pytest

from connectors.kafka.topics import topic_config
from streams.engine.broker.jars import ensure_jars
from streams.engine.broker.node import Node
from streams.engine.child_processes import free_port
from tests.harness.data import days_of, eventful_farm
from tests.harness.monitoring import program
from tests.harness.site import Site

FARM = eventful_farm(turbines=2, days=60)
"""Each turbine ends with an open finding."""
SECRET = "correct-horse-battery"
BROKER_IDLE_S = 4
TOKEN_LIFETIME_S = 6


@pytest.fixture(scope="module")
def managed(tmp_path_factory):
    """Start the broker. Yield the addresses of its plaintext listener and its OAUTHBEARER listener."""
    folder, jars = tmp_path_factory.mktemp("managed"), ensure_jars()
    policy = Path(__file__).with_name("ManagedTopicPolicy.java")
    subprocess.run(
        [program("javac"), "-cp", os.pathsep.join(map(str, jars)), "-d", folder, policy], check=True
    )
    node, oauth = Node([*jars, folder], free_port(), folder / "node"), f"127.0.0.1:{free_port()}"
    node.properties["listeners"] += f",OAUTH://{oauth}"
    node.properties["listener.security.protocol.map"] += ",OAUTH:SASL_PLAINTEXT"
    node.properties |= {
        "create.topic.policy.class.name": "ManagedTopicPolicy",
        "connections.max.idle.ms": str(BROKER_IDLE_S * 1000),
        "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.oauth.oauthbearer.sasl.jaas.config": "org.apache.kafka.common.security.oauthbearer."
        'OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker" '
        'unsecuredValidatorRequiredScope="kafka";',
    }
    with node.running():
        yield node.address, oauth


def token(scope, lifetime_s):
    """An unsigned JSON Web Token, whose scope and expiry Kafka's built-in validator checks."""
    claims = {"sub": "farm", "scope": scope, "iat": time.time() - 1, "exp": time.time() + lifetime_s}
    parts = (
        base64.urlsafe_b64encode(json.dumps(part).encode()).decode() for part in ({"alg": "none"}, claims)
    )
    return "".join(part.rstrip("=") + "." for part in parts)


@pytest.fixture
def token_url(monkeypatch):
    class Endpoint(BaseHTTPRequestHandler):
        def do_POST(self):
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
            login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
            is_known = login == f"farm:{SECRET}" and form["grant_type"] == ["client_credentials"]
            granted = {
                "access_token": token(form["scope"][0], TOKEN_LIFETIME_S),
                "expires_in": TOKEN_LIFETIME_S,
            }
            self.send_response(200 if is_known else 401)
            self.end_headers()
            self.wfile.write(json.dumps(granted if is_known else {"error": "invalid_client"}).encode())

    monkeypatch.setenv("GUSTLINE_KAFKA_USERNAME", "farm")
    monkeypatch.setenv("GUSTLINE_KAFKA_PASSWORD", SECRET)
    with ThreadingHTTPServer(("127.0.0.1", 0), Endpoint) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/token"
        server.shutdown()


def site_with_prefix(address, folder, prefix):
    site = Site(address, folder)
    site.prefix = prefix
    site.configure()
    return site


@pytest.mark.parametrize(("prefix", "segment_bytes"), [("confluent", 52_428_800), ("msk", 2**30)])
def test_topics_are_created_within_a_services_limits(managed, tmp_path, prefix, segment_bytes):
    with site_with_prefix(managed[0], tmp_path, prefix) as site:
        worker = site.start_worker()
        site.feed(FARM)
        assert site.compare_output(FARM).is_right
        checkpoints, dead_letters = (
            site.admin(lambda admin, name=name: topic_config(admin, site.cluster.topic(name)))
            for name in ("checkpoints", "dead-letters")
        )
        assert (checkpoints["cleanup.policy"], int(checkpoints["segment.bytes"])) == (
            "compact",
            segment_bytes,
        )
        assert dead_letters["max.message.bytes"] == "8388608"
        assert "can lose findings" not in worker.text


def test_a_policy_that_no_settings_satisfy_is_quoted(managed, tmp_path):
    result = site_with_prefix(managed[0], tmp_path, "forbidden").run("worker", "--port", 0, check=False)
    assert (result.returncode, "ask the platform team" in result.stderr) == (2, True)


def test_findings_come_after_tokens_have_expired_and_connections_were_idle(managed, token_url, tmp_path):
    settings = f'sasl = "OAUTHBEARER"\noauth_token_url = "{token_url}"\noauth_scope = "kafka"\nidle_s = 2'
    with Site(managed[1], tmp_path, kafka=settings) as site:
        worker = site.start_worker()
        site.feed(days_of(FARM, 0, 40))
        site.catch_up()
        time.sleep(TOKEN_LIFETIME_S + BROKER_IDLE_S)  # Let tokens expire and connections go idle.
        site.feed(days_of(FARM, 40))
        assert site.compare_output(FARM).is_right
        assert SECRET not in worker.text
        assert len(worker.assignments) == 1


def test_a_token_file_is_read_again_once_it_exists(managed, tmp_path):
    site = Site(managed[1], tmp_path, kafka='sasl = "OAUTHBEARER"\noauth_token_file = "token"')
    assert "Check kafka.oauth_token_file" in site.run("status", check=False).stderr
    (tmp_path / "token").write_text(token("kafka", 600) + "\n")
    site.feed(days_of(FARM, 0, 1))
    assert site.status()["lag"] == 8


@pytest.mark.parametrize(
    ("scope", "secret", "words"),
    [("kafka", "wrong-secret", "invalid_client"), ("other", SECRET, "it refused the token")],
)
def test_a_refused_login_is_one_line_without_the_secret(managed, token_url, tmp_path, scope, secret, words):
    settings = f'sasl = "OAUTHBEARER"\noauth_token_url = "{token_url}"\noauth_scope = "{scope}"'
    site = Site(managed[1], tmp_path, kafka=settings)
    result = site.run("worker", "--port", 0, check=False, env={"GUSTLINE_KAFKA_PASSWORD": secret})
    (line,) = result.stderr.splitlines()
    assert (result.returncode, words in line, secret in line) == (2, True, False), line
