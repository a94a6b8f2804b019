"""Secrets that are kept in Prefect's blocks, which are named settings on its server and not blocks of rows."""

from __future__ import annotations

from typing import Any

from lpt_tasks.core.errors import InputError, UnreachableError, first_line
from lpt_tasks.settings.addresses import blocks_in, remember_block
from lpt_tasks.settings.passwords import PREFECT_BLOCK


def load_block(reference: str) -> Any:
    """Load the Prefect block that `reference` names. Return its text if it is a Secret, and otherwise the block."""
    from prefect.blocks.core import Block
    from prefect.blocks.system import Secret

    block: Any = Block.load(reference.removeprefix(PREFECT_BLOCK), _sync=True)  # type: ignore[call-arg]
    return str(block.get()) if isinstance(block, Secret) else block


def load_secrets(*addresses: str | None) -> None:
    """Fetch the Secret blocks that `addresses` refer to, and remember their text for when the addresses are used."""
    references = list[str]()
    for address in addresses:
        references += blocks_in(address or "")
    for reference in references:
        try:
            secret = load_block(reference)
        except ValueError, KeyError:
            secret = None
        except Exception as error:
            raise UnreachableError(f"Prefect did not give {reference}: {first_line(error)}.") from None
        if not isinstance(secret, str):
            raise InputError(f"Prefect has no Secret block {reference.removeprefix(PREFECT_BLOCK)!r}.")
        remember_block(reference, secret)
