"""Sending a message, through Apprise or a Prefect block. Their addresses are secrets, and are never shown."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.passwords import PREFECT_BLOCK
from lpt_tasks.settings.secrets import revealed

from ..prefect_blocks import load_block
from .fitting import Message, Room

# Apprise hands plain text to these services as it is, though they render it as Markdown.
_READ_TEXT_AS_MARKDOWN = ("Discord", "Mattermost")


def check_addresses(addresses: Sequence[str]) -> None:
    for address in addresses:
        if not address.startswith(PREFECT_BLOCK) and _client(revealed(address)) is None:
            raise InputError(f"The address in {address} is not a URL that can be notified; see the manual on alarms.")


def try_to_send(address: str, message: Message, incidents: Sequence[Mapping[str, Any]] = ()) -> bool:
    """Send a message, cut to the length that its service accepts, and return whether the address took it.

    A plain webhook also gets the `incidents` as data.
    """
    try:
        target = load_block(address) if address.startswith(PREFECT_BLOCK) else revealed(address)
        if isinstance(target, str):
            return _send_with_apprise(target, message, incidents)
        _send_with_block(target, message)
        return True
    except Exception:
        # The error is dropped, because its text may contain the secret address.
        return False


def _send_with_apprise(url: str, message: Message, incidents: Sequence[Mapping[str, Any]]) -> bool:
    """Apprise is told that the message is plain text, and so escapes it for the service."""
    client = _client(url)
    service = client[0]
    if service.service_name == "JSON":
        service.payload_extras["incidents"] = list(incidents)
    title, body = message.written(_room_at(service), escape=service.service_name in _READ_TEXT_AS_MARKDOWN)
    return bool(client.notify(title=title, body=body, body_format="text"))


def _send_with_block(block: Any, message: Message) -> None:
    """A block does not tell Apprise that the message is plain text, so one for Markdown must be escaped here."""
    service = next(iter(getattr(block, "_apprise_client", ())), None)
    takes_markdown = service and (service.notify_format == "markdown" or service.service_name in _READ_TEXT_AS_MARKDOWN)
    title, body = message.written(_room_at(service) if service else Room(), escape=bool(takes_markdown))
    with block.raise_on_failure():
        block.notify(body, title, _sync=True)


def _room_at(service: Any) -> Room:
    """Apprise knows each service's limits, but does not keep to them by itself. A limit of 0 stands for none."""
    most = Room()
    title, whole = (
        min(service.title_maxlen or most.title, most.title),
        min(service.body_maxlen or most.whole, most.whole),
    )
    return Room(title, whole, is_in_bytes=service.maxlen_in_bytes)


def _client(url: str) -> Any:
    """Return an Apprise object that sends to `url`, or None if Apprise cannot use that URL."""
    from apprise import Apprise, AppriseAsset

    logging.getLogger("apprise").disabled = True  # it logs addresses
    # A redirect turns the POST into a GET, whose success would pass for a delivery.
    client = Apprise(asset=AppriseAsset(http_redirects=False))
    if client.add(url):
        return client
    # Apprise knows the web addresses of Slack, Teams and others. Any other gets the message as JSON.
    if url.startswith("http") and client.add(_as_json_url(url)):
        return client
    return None


def _as_json_url(url: str) -> str:
    """Return the Apprise URL that posts a message as JSON to the web address `url`."""
    place, question_mark, query = re.sub("^http", "json", url).partition("?")
    # Apprise forwards a query parameter only if its key starts with a dash, so each key is given one.
    return place + question_mark + re.sub(r"(^|&)(?=.)", r"\1-", query)
