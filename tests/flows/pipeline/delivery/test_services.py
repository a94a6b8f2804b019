"""What chat and paging services are sent. Their requests are caught before any socket is opened."""

import json

import pytest
import requests
from hypothesis import given, settings
from hypothesis import strategies as st

from lpt_flows.pipeline.delivery import notify
from lpt_flows.pipeline.delivery.fitting import Line, Message, Room
from lpt_tasks.report.links import incident_link
from lpt_tasks.studies.screen.settings import ScreenJob
from lpt_tasks.words.document import escaped

SLACK = "https://hooks.slack.com/services/T000/B000/XXXX"
LINK = incident_link(ScreenJob(source="a.csv", report_url="https://reports.example/my_team/lpt (1).html"), "i123456789")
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

    def send(target, lines, link=None):
        monkeypatch.setattr(notify, "load_block", lambda _: target)
        message = Message("nightly " * 40, [Line(line, link) for line in lines], Line("Run 1."))
        assert notify.try_to_send("block:any/name", message)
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


@pytest.mark.parametrize(
    "url",
    [
        SLACK,
        "pagerduty://integration@key",
        f"discord://{'1' * 18}/{'a' * 64}",
        "workflows://host:443/abc/def",
        "https://chat.googleapis.com/v1/spaces/AAA/messages?key=K&token=T",
    ],
)
def test_a_link_arrives_whole_after_a_line_that_is_cut(sent, url):
    body = json.dumps(sent(url, [LINE * 40] * 9, LINK), ensure_ascii=False)
    if url.startswith("workflows"):  # Teams renders Markdown, in which a backslash before a mark is not shown
        body = body.replace("\\\\", "")
    assert "… https://reports.example/my%5Fteam/lpt%20%281%29.html#incident/i123456789" in body


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.text("ab &<*_é\n@", max_size=90).map(lambda text: 9 * text), min_size=1), st.integers(140, 2000))
def test_any_message_fits_any_room_even_when_it_is_escaped(lines, whole):
    linked = [Line(line, LINK if k % 2 else None) for k, line in enumerate(lines, 1)]
    title, body = Message(lines[-1], linked, linked[0]).written(Room(whole=whole), escape=False)
    assert len("\n\n".join(map(escaped, [title, *body.split("\n\n")]))) <= whole
