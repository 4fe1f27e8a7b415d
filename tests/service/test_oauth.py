"""The worker's tokens, without a broker. test_security.py has them with one."""

import asyncio

import pytest

from replanner.kafka.connection import Connection
from replanner.kafka.oauth import TokenError
from tests.service.certificates import Certificates
from tests.service.tokens import TokenServer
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
