"""An operator's note on a command, which is kept in the events that the command causes.

The note travels in a Kafka header, because the commands' schemas allow no further field.
"""

from collections.abc import Iterable

import msgspec

from connectors.contract.errors import UserError
from connectors.contract.events import Event

NOTE_HEADER = "gustline-note"
MAX_NOTE_LENGTH = 1000
"""The maximum length of a note, in characters."""


def checked_note(text: str) -> str:
    """Return a typed note with plain line ends and without surrounding space. Raises `UserError` if it is too long."""
    note = text.replace("\r\n", "\n").strip().encode(errors="replace").decode()
    if len(note) > MAX_NOTE_LENGTH:
        raise UserError(f"The note has {len(note)} characters. Shorten it to {MAX_NOTE_LENGTH} at most.")
    return note


def note_headers(note: str) -> list[tuple[str, bytes]]:
    """Return the Kafka headers that carry a note, which are none if it is empty."""
    return [(NOTE_HEADER, note.encode())] if note else []


def note_in(headers: Iterable[tuple[str, bytes | None]]) -> str:
    """Return the note in a record's headers, or an empty string. One that is too long is cut, and ends in "…"."""
    note = (dict(headers).get(NOTE_HEADER) or b"").decode(errors="replace")
    return note if len(note) <= MAX_NOTE_LENGTH else note[: MAX_NOTE_LENGTH - 1] + "…"


def with_note(event: Event, note: str) -> Event:
    """Return the event with the note, if there is one and the event settles its finding."""
    if not note or event.data.status != "settled":
        return event
    return msgspec.structs.replace(event, data=msgspec.structs.replace(event.data, note=note))
