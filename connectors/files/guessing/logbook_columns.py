"""Recognise the columns of a maintenance log by their names."""

import re
import unicodedata
from typing import Literal

from connectors.files.guessing.units import split_unit
from connectors.files.guessing.words import words_of

Role = Literal["turbine", "time", "end", "component", "text"]
"""What a column holds. `end` is the time at which the work ended, which is not the time of the entry."""

# These are kept apart from `words`, where a new spelling would change the names of guessed channels. Within a role,
# an earlier spelling is preferred to a later one.
_SPELLINGS: dict[Role, str] = {
    "text": "remarks remark text description comments comment notes note details message beschreibung bemerkung "
    "bemerkungen kommentar meldung remarque remarques commentaire commentaires descripcion observaciones comentario "
    "comentarios descrizione descricao observacoes omschrijving opmerking opmerkingen 描述 备注 说明",
    "component": "component components komponente bauteil baugruppe composant componente onderdeel 部件 组件 "
    "subsystem assembly subassembly system systeme sistema part",
    "turbine": "windturbine windenergieanlage aerogerador aerogenerateur unit",
    "time": "start started begin beginn opened occurred when from von debut inicio inizio datahora tijd",
    "end": "end ended closed finished completed resolved until to ende bis fin fine fim einde 结束",
}
_RANKED = {role: spellings.split() for role, spellings in _SPELLINGS.items()}
_CALENDAR = {"time", "date", "year", "month", "day", "hour", "minute", "second"}
# "Downtime" and "repair time (h)" are durations, although they have the word "time".
_DURATION = re.compile(r"(?i)down ?time|duration|dauer|[(\[](h|hours|min|days)[)\]]")
_FALLBACK_RANK = 100


def role_of(name: str) -> tuple[Role, int] | None:
    """Return the role that a column's name suggests and its rank, or None. The lowest rank wins the role."""
    if _DURATION.search(name):
        return None
    words = {*words_of(split_unit(name)[0])}
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    tokens = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    ranks = {
        role: rank
        for role, spellings in _RANKED.items()
        for rank, spelling in reversed([*enumerate(spellings)])
        # Chinese has no spaces between its words.
        if spelling in tokens or (not spelling.isascii() and spelling in plain)
    }
    if "end" in ranks:
        return "end", 0
    if words & _CALENDAR:
        return "time", 0
    if words - {"name", "wind"} == {"turbine"}:
        return "turbine", -1
    if "turbine" in ranks and len(tokens) > 1 + ("name" in words):
        del ranks["turbine"]
    if ranks:
        role = next(iter(ranks))
        return role, ranks[role] + _FALLBACK_RANK * ("name" in words and "name" not in tokens)
    return ("text", _FALLBACK_RANK) if "event" in words else None
