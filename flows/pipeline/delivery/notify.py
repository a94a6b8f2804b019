"""Sending a message, through Apprise or a Prefect block. Their addresses are secrets, and are never shown."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.passwords import PREFECT_BLOCK
from lpt_tasks.settings.secrets import revealed
from lpt_tasks.words.document import escaped
from lpt_tasks.words.text import plain

from ..prefect_blocks import load_block

# Limits in characters, which keep a whole message within the 2,000 that Discord accepts.
_LONGEST_TITLE = 200
_LONGEST_LINE = 600
_LONGEST_BODY = 1550


def check_addresses(addresses: Sequence[str]) -> None:
    for address in addresses:
        if not address.startswith(PREFECT_BLOCK) and _service(revealed(address)) is None:
            raise InputError(f"The address in {address} is not a URL that can be notified; see the manual on alarms.")


def try_to_send(
    address: str, title: str, lines: Sequence[str], footer: str, incidents: Sequence[Mapping[str, Any]] = ()
) -> bool:
    """Send a message, cut to a length that every service accepts, and return whether the address took it.

    A plain webhook also gets the `incidents` as data.
    """
    title = _clipped(title, _LONGEST_TITLE)
    lines = [*_lines_that_fit(lines), footer]
    try:
        target = load_block(address) if address.startswith(PREFECT_BLOCK) else revealed(address)
        if isinstance(target, str):
            return _send_with_apprise(target, title, lines, incidents)
        # The target is a Prefect notification block.
        with target.raise_on_failure():
            target.notify(_inert(lines, markup=True), _inert([title], markup=True), _sync=True)
        return True
    except Exception:
        # The error is dropped, because its text may contain the secret address.
        return False


def _send_with_apprise(url: str, title: str, lines: list[str], incidents: Sequence[Mapping[str, Any]]) -> bool:
    service = _service(url)
    if service[0].service_name == "JSON":
        service[0].payload_extras["incidents"] = list(incidents)
    markup = service[0].notify_format == "markdown"
    body_format = "markdown" if markup else "text"
    return bool(service.notify(title=_inert([title], markup), body=_inert(lines, markup), body_format=body_format))


def _lines_that_fit(lines: Sequence[str]) -> list[str]:
    """Return as many of `lines` as fit in a message, followed by a line that counts any that were left out."""
    kept = list[str]()
    for whole_line in lines:
        line = _clipped(whole_line, _LONGEST_LINE)
        if kept and len(_inert([*kept, line], markup=True)) > _LONGEST_BODY:
            return [*kept, f"{len(lines) - len(kept):,} more are in the dashboard, and in the views of the schema lpt."]
        kept.append(line)
    return kept


def _clipped(text: str, most: int) -> str:
    """Shorten `text` to at most `most` characters, as counted after escaping, and add an ellipsis if it was cut."""
    length = min(len(text), most)
    while len(_inert([text[:length]], markup=True)) > most:
        length = length * 9 // 10
    return text if length == len(text) else f"{text[:length]}…"


def _inert(lines: list[str], markup: bool) -> str:
    """Join `lines`, escaped so that a chat service takes nothing in the user's text for markup or a mention."""
    escape = escaped if markup else plain
    text = "\n\n".join(map(escape, lines))
    # A zero-width space breaks up mentions such as @everyone and <!channel>.
    return re.sub(r"@(?=\w)|<(?=[!@#])", "\\g<0>\u200b", text)


def _service(url: str) -> Any:
    """Return an Apprise object that sends to `url`, or None if Apprise cannot use that URL."""
    from apprise import Apprise, AppriseAsset

    logging.getLogger("apprise").disabled = True  # it logs addresses
    # A redirect turns the POST into a GET, whose success would pass for a delivery.
    service = Apprise(asset=AppriseAsset(http_redirects=False))
    if service.add(url):
        return service
    # Apprise knows the web addresses of Slack, Teams and others. Any other gets the message as JSON.
    if url.startswith("http") and service.add(_as_json_url(url)):
        return service
    return None


def _as_json_url(url: str) -> str:
    """Return the Apprise URL that posts a message as JSON to the web address `url`."""
    place, question_mark, query = re.sub("^http", "json", url).partition("?")
    # Apprise forwards a query parameter only if its key starts with a dash, so each key is given one.
    return place + question_mark + re.sub(r"(^|&)(?=.)", r"\1-", query)
