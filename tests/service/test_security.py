"""TLS, SASL, ACLs, and topics that an administrator made."""

import json
import time

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ConfigResource,
    NewTopic,
    ResourcePatternType,
    ResourceType,
)

from replanner.messages.times import HOUR
from tests.service.apache_kafka import PASSWORD, USER, ApacheKafka
from tests.service.events import DAYS, NOON, arrival
from tests.service.rig import Rig, jobs_of
from tests.service.test_commands import watch
from tests.service.tokens import AWS_LOGIN, TokenServer
from tests.service.waiting import wait_for

pytestmark = [pytest.mark.kafka, pytest.mark.spread]


def create_topics(rig: Rig, state_partitions: int = 3, state_policy: str = "compact") -> None:
    topics = [
        NewTopic(name, state_partitions, 1, config={"cleanup.policy": state_policy})
        if name == rig.topics.state
        else NewTopic(name, 3 if name == rig.topics.journal else 2, 1)
        for name in rig.topics.required
    ]
    for created in rig.admin.create_topics(topics).values():
        created.result(60)


def allow_what_the_manual_lists(rig: Rig) -> None:
    topics = rig.topics
    own = [topics.journal, topics.state, topics.plans, topics.dead_letters]
    rights = [(ResourceType.GROUP, f"{rig.prefix}replanner", AclOperation.READ)]
    rights += [(ResourceType.TOPIC, name, AclOperation.READ) for name in (*topics.inputs, *own)]
    rights += [(ResourceType.TOPIC, name, AclOperation.WRITE) for name in (*own, topics.bookings)]
    allow(rig, *rights)


def allow(rig: Rig, *rights: tuple[ResourceType, str, AclOperation]) -> None:
    literal, yes = ResourcePatternType.LITERAL, AclPermissionType.ALLOW
    acls = [AclBinding(kind, name, literal, f"User:{USER}", "*", right, yes) for kind, name, right in rights]
    for created in rig.admin.create_acls(acls).values():
        created.result(60)


def log_in(rig: Rig, kafka, mechanism: str) -> None:
    rig.environment["REPLANNER_TLS_CA"] = str(kafka.ca)
    if mechanism == "certificate":
        rig.environment["REPLANNER_BROKER"] = kafka.addresses["SSL"]
        rig.environment["REPLANNER_TLS_CERT"] = str(kafka.client_certificate)
    else:
        rig.environment |= {
            "REPLANNER_BROKER": kafka.addresses["SASL_SSL"],
            "REPLANNER_SASL_MECHANISM": mechanism,
            "REPLANNER_SASL_USER": USER,
            "REPLANNER_SASL_PASSWORD": PASSWORD,
        }


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "scram-sha-512", "certificate"])
def test_every_command_works_with_ready_made_topics_and_few_rights(apache_kafka, rig, tmp_path, mechanism):
    create_topics(rig)
    allow_what_the_manual_lists(rig)
    log_in(rig, apache_kafka, mechanism)
    worker = rig.serve("--clock", "event", "--log-level", "debug")
    (log := tmp_path / "events.jsonl").write_text(json.dumps(arrival("A", "J1")))
    assert rig.run("send", log).returncode == 0
    rig.plan_with("A", "J1")
    assert "J1" in watch(rig, until="frozen")
    assert worker.terminate() == 0
    assert PASSWORD not in worker.log


def test_only_a_worker_with_results_needs_a_right_to_their_topic(apache_kafka, rig):
    create_topics(rig)
    rig.create_topic(rig.topics.results, 1)
    allow_what_the_manual_lists(rig)
    log_in(rig, apache_kafka, "PLAIN")
    worker = rig.serve("--clock", "event")
    rig.send([arrival("A", "J1"), arrival("A", "J2", NOON + HOUR)])
    assert list(jobs_of(rig.plan_with("A", "J2"))) == ["J2"], "J1 is finished"
    assert worker.terminate() == 0

    refused = rig.run("serve", "--port", 0, "--results")
    assert refused.returncode == 2 and rig.topics.results in refused.stderr
    allow(rig, (ResourceType.TOPIC, rig.topics.results, AclOperation.WRITE))
    rig.serve("--clock", "event", "--results")
    rig.send([arrival("A", "J3", NOON + 2 * HOUR)])
    (result,) = wait_for(lambda: rig.read(rig.topics.results), "a result")
    assert json.loads(result.value())["job_id"] == "J2"


def test_an_operator_needs_only_the_three_rights_that_the_manual_lists(apache_kafka, rig):
    topics = rig.topics
    rig.serve().ready()
    reads = [(ResourceType.TOPIC, name, AclOperation.READ) for name in (topics.plans, topics.dead_letters)]
    allow(rig, *reads, (ResourceType.TOPIC, topics.crane_reports, AclOperation.WRITE))
    log_in(rig, apache_kafka, "PLAIN")
    assert "closed, and clear" in rig.run("order", "close", "A", 5, 6, "--new-block").stdout
    assert "refused (bad_order)" in rig.run("order", "open", "A", "nobody's").stderr


def test_a_block_goes_to_shadow_also_where_the_worker_may_not_create_that_topic(apache_kafka, rig):
    create_topics(rig)
    allow_what_the_manual_lists(rig)
    log_in(rig, apache_kafka, "PLAIN")
    worker = rig.serve("--clock", "event")
    rig.send([arrival("A", "J1"), arrival("A", "", type="block.configured", settings={"mode": "shadow"})])
    wait_for(lambda: [plan["mode"] for plan in rig.plans("A")] == ["live", "shadow"], "the switch")
    assert f"create {rig.topics.shadow_plans}" in worker.log


def log_in_by_token(rig: Rig, kafka, tokens: TokenServer) -> None:
    log_in(rig, kafka, "OAUTHBEARER")
    rig.environment |= {"REPLANNER_OAUTH_TOKEN_URL": tokens.url, "no_proxy": "127.0.0.1"}


def test_a_worker_logs_in_with_oauth_and_outlives_its_token(apache_kafka, rig):
    create_topics(rig)
    allow_what_the_manual_lists(rig)
    with TokenServer(USER, PASSWORD, life_s=6) as tokens:
        log_in_by_token(rig, apache_kafka, tokens)
        flags = ["--oauth-scope", "kafka write", "--oauth-extensions", "logicalCluster=one"]
        worker = rig.serve("--clock", "event", "--log-level", "debug", *flags).ready()
        ended = len(tokens.tokens) + 3  # One comes each half life. The broker hangs up as a token ends.
        wait_for(lambda: len(tokens.tokens) >= ended, "the tokens in use to end")
        rig.send([arrival("A", "J1")])
        rig.plan_with("A", "J1")
        assert tokens.forms[-1] == {"grant_type": "client_credentials", "scope": "kafka write"}
        assert len(tokens.forms) > 1
        assert "J1" in watch(rig, until="J1")
        assert worker.terminate() == 0
    assert not any(secret in worker.log for secret in (PASSWORD, *tokens.tokens))


def test_a_worker_plans_on_when_the_token_server_is_away_as_its_token_ends(apache_kafka, rig):
    create_topics(rig)
    allow_what_the_manual_lists(rig)
    with TokenServer(USER, PASSWORD, life_s=12) as tokens:
        log_in_by_token(rig, apache_kafka, tokens)
        worker = rig.serve("--clock", "event")
        wait_for(lambda: tokens.tokens, "the first token")
        tokens.life_s, first_ends_at = 600, time.monotonic() + 12
        worker.ready()
        wait_for(lambda: len(tokens.tokens) > 1, "the next token")
        tokens.away = True
        wait_for(lambda: time.monotonic() > first_ends_at, "the first token to end")
        rig.send([arrival("A", "J1")])
        rig.plan_with("A", "J1")


@pytest.mark.parametrize(
    ("server", "cause"), [({"secret": "other"}, "401 Unauthorized"), ({"audience": "other"}, "invalid_token")]
)
def test_a_refusal_by_oauth_is_explained(apache_kafka, rig, server, cause):
    with TokenServer(USER, **{"secret": PASSWORD} | server) as tokens:
        log_in_by_token(rig, apache_kafka, tokens)
        result = rig.run("send", DAYS / "storm.jsonl")
    assert result.returncode == 2
    (message,) = result.stderr.splitlines()
    assert cause in message and PASSWORD not in message


def test_an_iam_signature_reaches_the_broker_as_its_token(apache_kafka, rig):
    """Only MSK can check one. This broker says that it got a token, and that it is none of its own."""
    login = {"REPLANNER_BROKER": apache_kafka.addresses["SASL_SSL"], "REPLANNER_TLS_CA": str(apache_kafka.ca)}
    flags = ["--sasl-mechanism", "aws_msk_iam", "--aws-region", "eu-west-1"]
    result = rig.run("send", DAYS / "storm.jsonl", *flags, **login, **AWS_LOGIN)
    assert result.returncode == 2 and "invalid_token" in result.stderr


REFUSALS = {
    "password": ({"REPLANNER_SASL_PASSWORD": "wrong-secret"}, "Authentication failed"),
    "certificate": ({"REPLANNER_TLS_CA": "", "REPLANNER_TLS": "true"}, "certificate verify failed"),
    "no TLS": ({"REPLANNER_TLS_CA": ""}, "TLS"),
    "no rights": ({}, "cannot create topic"),
}


@pytest.mark.parametrize("wrong", REFUSALS)
def test_a_refusal_is_explained_without_the_password(apache_kafka, rig, wrong):
    log_in(rig, apache_kafka, "SCRAM-SHA-256")
    variables, cause = REFUSALS[wrong]
    result = rig.run("send", DAYS / "storm.jsonl", **variables)
    assert result.returncode == 2
    (message,) = result.stderr.splitlines()
    assert cause in message
    assert PASSWORD not in message and "wrong-secret" not in message


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [({"state_partitions": 5}, "the same number"), ({"state_policy": "compact,delete"}, "cleanup.policy")],
)
def test_a_state_topic_that_would_lose_state_is_refused(rig, mistake, advice):
    create_topics(rig, **mistake)
    result = rig.run("serve", "--port", 0)
    assert result.returncode == 2
    assert rig.topics.state in result.stderr and advice in result.stderr


def test_a_cluster_with_fewer_brokers_than_it_is_set_up_for_is_refused(apache_kafka, tmp_path):
    kafka = ApacheKafka(tmp_path, heap_mb=256)
    kafka.overrides = {"offsets.topic.replication.factor": 3}
    with kafka, Rig(kafka.address, tmp_path) as rig:
        result = rig.run("serve", "--port", 0)
        assert result.returncode == 2
        assert "set up for replication 3" in result.stderr
        assert not rig.partitions(rig.topics.journal)


def test_topics_are_created_as_asked(rig):
    refused = rig.run("serve", "--port", 0, "--replication-factor", 99)
    assert refused.returncode == 2
    assert "replication factor" in refused.stderr

    rig.serve("--partitions", 3).ready()
    assert len(rig.partitions(rig.topics.journal)) == len(rig.partitions(rig.topics.state)) == 3
    plans = ConfigResource("topic", rig.topics.plans)
    assert rig.admin.describe_configs([plans])[plans].result(60)["cleanup.policy"].value == "compact"
