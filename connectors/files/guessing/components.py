"""Match a component's name, as a maintenance log writes it, to channels."""

import re

from connectors.files.guessing.words import is_known, words_of

# Words that say nothing about which part is meant, as in "Hydraulic group" or "Generator fault".
_GENERIC = {
    "event",
    "other",
    "direction",
    "name",
    "turbine",
    "spread",
    "group",
    "system",
    "unit",
    "sensor",
    "de",
}
# Logs use these two names for the same part.
_SYNONYMS = {"inverter": "converter"}
# "Hydraulik", "hydraulique" and "hidráulico", which `words` leaves untranslated.
_HYDRAULIC = re.compile(r"h[yi]draul|idraul|液压")


def is_channel_of(component: str, channel: str) -> bool:
    """Return whether a channel's name has every standard word of the component's name.

    If the component has no standard word, the channel must have its words as they are written. A list such as
    "Gearbox / Generator" matches the channels of each member.
    """
    own = _words(channel)
    for member in re.split(r"[/,;+&]", component):
        words = _words(member)
        if (required := {word for word in words if is_known(word)} or words) and required <= own:
            return True
    return False


def _words(name: str) -> set[str]:
    words = ("hydraulic" if _HYDRAULIC.match(word) else _SYNONYMS.get(word, word) for word in words_of(name))
    return {*words} - _GENERIC
