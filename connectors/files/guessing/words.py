"""Translate a column's name into standard English words, whatever its case, language and abbreviations."""

import difflib
import functools
import itertools
import re
import unicodedata

from connectors.files.guessing.vocabulary import CURRENT, FIRST_RELEASE, STANDARD_WORDS, Vocabulary

_CAMEL_CASE_PARTS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^A-Z]+")
_LINKING_WORDS = re.compile(r"(?<=\w[ _])(?:de(?: la| l')?|da|do|des|der|d')(?=[ _]?(?<=[ _'])[^\W\d])")
"""The words for "of" between two others. In an English name, `de` is a drive end."""
_ROMANCE_QUANTITY = re.compile(
    r"(?i)temperatura|température|presi[oó]n|press(ion|[aã]o)|velocid|vitesse|puiss|pot[eê]nc"
)
_GERMAN_COMPOUND = re.compile(r"(\w{3,}?)(temperatur|druck)")
_MAX_STRAY_LETTERS = 2
_ENDINGS = "id", "tq", "名"
"""The codes that can end a longer word."""
_MIN_MISSPELT_LETTERS, _MIN_LIKENESS = 6, 0.9
"""A long word may have one letter too many or too few, and a very long one a wrong letter."""


@functools.lru_cache(maxsize=8192)
def words_of(name: str) -> tuple[str, ...]:
    """Return the standard words in a column's name. Numbers and unknown words are kept, in lower case.

    >>> words_of("GENBEAR2_Tmp"), words_of("Wspd")
    (('generator', 'bearing', '2', 'temp'), ('wind', 'speed'))
    """
    runs = _runs(_LINKING_WORDS.sub("", name[:200]) if _ROMANCE_QUANTITY.search(name) else name[:200])
    words = " ".join(meaning for run in runs for meaning in _translated(run)).split()
    # "Sp" is short for a speed or for a set point.
    return tuple(
        ("speed" if before in ("wind", "rotor", "generator") else "limit") if word == "sp" else word
        for before, word in itertools.pairwise(["", *words])
    )


def first_release_words(name: str) -> tuple[str, ...]:
    """Return the words as the first release found them, since the channel names that it guessed are still in use."""
    meanings = []
    for run in _runs(name[:200]):
        whole = _meanings(run.lower(), FIRST_RELEASE, _ENDINGS)
        for part in [] if whole else _CAMEL_CASE_PARTS.findall(run):
            meanings += _meanings(part.lower(), FIRST_RELEASE, _ENDINGS) or [part.lower()]
        meanings += whole or []
    return tuple(" ".join(meanings).split())


def is_known(word: str) -> bool:
    """Return whether a word is one of the standard words that names are translated into."""
    return word in STANDARD_WORDS


def _runs(name: str) -> list[str]:
    """Split a name into runs of digits and runs of letters, without their accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", plain).replace("ß", "ss"))


def _translated(run: str) -> list[str]:
    """Translate a run of letters as a whole if that leaves none over, or else each part of its camel case."""
    lower, parts = run.lower(), _CAMEL_CASE_PARTS.findall(run)
    if exact := _meanings(lower, CURRENT, (*_ENDINGS, "sd"), max_strays=0):
        return exact
    if len(parts) > 1:
        return [meaning for part in parts for meaning in _translated(part)]
    lower = re.sub(r"ol(?=temp|druck)", "oel", lower)  # The umlaut of "Öl" is gone by now.
    if len(lower) >= _MIN_MISSPELT_LETTERS:
        alike = [spelling for spelling in CURRENT.spellings if spelling[0] == lower[0]]
        if closest := difflib.get_close_matches(lower, alike, 1, _MIN_LIKENESS):
            return [CURRENT.spellings[closest[0]]]
    meanings = _meanings(lower, CURRENT, (*_ENDINGS, "sd"))
    if not meanings and (compound := _GERMAN_COMPOUND.fullmatch(lower)):
        return [CURRENT.codes.get(compound[1], compound[1]), CURRENT.spellings[compound[2]]]
    groups = itertools.groupby(meanings or [lower], lambda meaning: len(meaning) == 1)
    return [word for is_stray, group in groups for word in (["".join(group)] if is_stray else group)]


def _meanings(
    run: str, vocabulary: Vocabulary, endings: tuple[str, ...], max_strays: int = _MAX_STRAY_LETTERS
) -> list[str] | None:
    """Split a run of letters into the fewest known words, with a few stray letters. Return None if there is no way."""
    spellings, codes = vocabulary
    if run in codes:
        return [codes[run]]
    best: list[tuple[int, list[str]]] = [(0, [])]
    for end in range(1, len(run) + 1):
        ways = [(best[-1][0] + 1, [*best[-1][1], run[end - 1]])]
        for start in range(max(end - 16, 0), end):
            piece = run[start:end]
            if piece in spellings or (start and end == len(run) and piece in endings):
                ways.append((best[start][0], [*best[start][1], codes.get(piece) or spellings[piece]]))
        best.append(min(ways, key=lambda way: (way[0], len(way[1]))))
    strays, meanings = best[-1]
    is_spaceless = max_strays and run >= "\u3000"
    return meanings if is_spaceless or strays <= min(max_strays, (len(run) - 1) // 3) else None
