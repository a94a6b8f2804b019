"""What chat and paging services are sent. Their requests are caught before any socket is opened."""

import json

import pytest
import requests
from hypothesis import given, settings
from hypothesis import strategies as st

from lpt_flows.pipeline.delivery import notify
from lpt_flows.pipeline.delivery.fitting import Message, Room
from lpt_tasks.words.document import escaped

SLACK = "https://hooks.slack.com/services/T000/B000/XXXX"
LINE = "R&D cost ($) lost its relation to age in segment <18."


@pytest.fixture
def sent(monkeypatch):
    """Return a function that sends lines to an address or a block, and returns the body of the request."""
    bodies = []

    def catch(_, request, **__):
        bodies.append(json.loads(request.body))
        reply = requests.Response()
        reply.status_code, reply._content = 200, b"ok"
        return reply

    def send(target, lines):
        monkeypatch.setattr(notify, "load_block", lambda _: target)
        assert notify.try_to_send("block:any/name", "nightly " * 40, lines, "Run 1.")
        [body] = bodies
        return body

    monkeypatch.setattr(requests.Session, "send", catch)
    monkeypatch.setattr("socket.getaddrinfo", None)
    return send


@pytest.mark.parametrize(
    ("url", "text_of", "limit"),
    [
        ("pagerduty://integration@key", lambda body: body["payload"]["summary"], 1024),
        (f"discord://{'1' * 18}/{'a' * 64}", lambda body: body["content"], 2000),
        ("workflows://host:443/abc/def", lambda body: body["attachments"][0]["content"]["body"][-1]["text"], 1000),
    ],
)
def test_a_long_message_fits_its_service_and_counts_what_it_leaves_out(sent, url, text_of, limit):
    text = text_of(sent(url, [f"{k}: {LINE * 3}" for k in range(40)]))
    assert limit / 2 < len(text) <= limit and "more are in the dashboard" in text


def test_google_chat_gets_text_that_is_escaped_once(sent):
    text = sent("https://chat.googleapis.com/v1/spaces/AAA/messages?key=K&token=T", [LINE])["text"]
    assert "R&amp;D cost ($) lost its relation to age in segment &lt;18." in text


@pytest.mark.slow
def test_a_slack_block_gets_text_that_is_escaped_once(sent):
    from prefect.blocks.notifications import SlackWebhook

    text = sent(SlackWebhook(url=SLACK), [LINE])["attachments"][0]["text"]
    assert text.startswith("R&amp;D cost ($) lost its relation to age in segment &lt;18.")


def test_a_service_that_renders_plain_text_as_markdown_gets_no_link(sent):
    assert r"\[x\](y)" in sent(f"discord://{'1' * 18}/{'a' * 64}", ["[x](y)"])["content"]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.text("ab &<*_é\n@", max_size=90).map(lambda text: 9 * text), min_size=1), st.integers(140, 2000))
def test_any_message_fits_any_room_even_when_it_is_escaped(lines, whole):
    title, body = Message(lines[-1], lines, lines[0]).written(Room(whole=whole), escape=False)
    assert len("\n\n".join(map(escaped, [title, *body.split("\n\n")]))) <= whole
