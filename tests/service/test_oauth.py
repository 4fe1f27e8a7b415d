"""The worker's tokens, without a broker. test_security.py has them with one."""

import asyncio
import json
import time
from base64 import urlsafe_b64decode
from email.utils import formatdate
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest

from replanner.errors import InputError
from replanner.kafka import oauth
from replanner.kafka.connection import Connection
from replanner.kafka.oauth import TokenError
from replanner.kafka.pauses import retry_after_s
from tests.service.certificates import Certificates
from tests.service.tokens import AWS_LOGIN, TokenServer
from tests.service.waiting import wait_for


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def source_for(server: TokenServer, **more):
    login = {"sasl_mechanism": "OAUTHBEARER", "sasl_user": "me", "sasl_password": "secret"}
    connection = Connection("127.0.0.1:1", oauth_token_url=server.url, **login, **more)
    return connection.client_options()["sasl_oauth_token_provider"]


def test_the_next_token_is_fetched_unasked_and_tried_for_until_it_comes(caplog):
    with TokenServer("me", "secret", life_s=2) as server:
        source = source_for(server)
        server.issue()  # Making its key takes a while.
        asyncio.run(source.token())
        server.away, server.life_s, asked = True, 600, len(server.forms)
        wait_for(lambda: len(server.forms) >= asked + 2, "two tries", seconds=20)
        server.away, issued = False, len(server.tokens)
        wait_for(lambda: len(server.tokens) > issued, "the next token", seconds=20)
    assert asyncio.run(source.token()) == server.tokens[-1]
    assert caplog.text.count("Cannot renew the OAuth token") == 1


def test_a_token_server_may_have_a_private_ca(tmp_path):
    files = Certificates(tmp_path)
    with TokenServer("me", "secret", tls=files.server_context()) as server:
        with pytest.raises(TokenError, match="certificate verify failed"):
            asyncio.run(source_for(server).token())
        assert asyncio.run(source_for(server, oauth_ca=files.ca).token()) == server.tokens[-1]


def test_the_server_is_left_alone_for_as_long_as_it_asks(monkeypatch):
    clock = SimpleNamespace(now=100.0, sleep=time.sleep)
    clock.monotonic = lambda: clock.now
    monkeypatch.setattr(oauth, "time", clock)
    with TokenServer("me", "secret") as server:
        server.refusal, source, asked = (429, {"Retry-After": "30"}, b""), source_for(server), []
        for clock.now in (100, 102, 129, 131):
            with pytest.raises(TokenError, match="429"):
                asyncio.run(source.token())
            asked.append(len(server.forms))
    assert asked == [1, 1, 1, 2]


def test_a_pause_is_given_in_seconds_or_as_a_date():
    assert 50 < retry_after_s(formatdate(time.time() + 90, usegmt=True)) <= 90
    headers = ["12", None, "soon", "-4", "nan", "inf", formatdate(0, usegmt=True)]
    assert list(map(retry_after_s, headers)) == [12, 1, 1, 1, 1, 3600, 1]


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ({"error": "invalid_scope", "error_description": "No\r\nsuch scope"}, "invalid_scope: No such scope"),
        ({"error": "invalid_client", "error_description": "secret is old"}, "invalid_client: ... is old"),
        ({"message": "Blocked"}, '{"message": "Blocked"}'),
        (7, "7"),
    ],
)
def test_a_refusal_keeps_the_servers_explanation_but_not_our_secret(body, said):
    with TokenServer("me", "secret") as server, pytest.raises(TokenError) as error:
        server.refusal = 400, {}, json.dumps(body).encode()
        asyncio.run(source_for(server).token())
    assert str(error.value).endswith(f"answers 400 Bad Request ({said})")


@pytest.mark.parametrize(
    ("broker", "region"),
    [("boot-1.c2.kafka-serverless.eu-west-1.amazonaws.com:9098", None), ("127.0.0.1:1", "eu-west-1")],
)
def test_an_iam_login_is_a_signature_for_the_clusters_region_over_tls(monkeypatch, broker, region):
    for name, value in AWS_LOGIN.items():
        monkeypatch.setenv(name, value)
    options = Connection(broker, sasl_mechanism="AWS_MSK_IAM", aws_region=region).client_options()
    assert (options["security_protocol"], options["sasl_mechanism"]) == ("SASL_SSL", "OAUTHBEARER")
    token = asyncio.run(options["sasl_oauth_token_provider"].token())
    signed = dict(parse_qsl(urlsplit(urlsafe_b64decode(token + "==").decode()).query))
    key, _, *scope = signed["X-Amz-Credential"].split("/")
    assert (key, scope) == ("TESTKEY", ["eu-west-1", "kafka-cluster", "aws4_request"])
    assert signed["Action"] == "kafka-cluster:Connect"


def test_an_iam_login_needs_a_region_and_no_password():
    with pytest.raises(InputError, match="needs --aws-region"):
        Connection("127.0.0.1:1", sasl_mechanism="AWS_MSK_IAM")
    with pytest.raises(InputError, match="no SASL user"):
        Connection("127.0.0.1:1", sasl_mechanism="AWS_MSK_IAM", aws_region="eu-west-1", sasl_user="me")
