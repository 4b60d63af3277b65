"""TOML, and the slips that people make in it where their meaning is plain."""

import re
import sys
from contextlib import suppress
from typing import Any

from app.case.source import FENCE

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

DEEPEST, MOST_VALUES = 32, 10**6  # brackets or parts of a key; commas and lines
LONGEST_WORD = 1000
TEXT = r"""(?s:"{3}.*?"{3}|'{3}.*?'{3})|"[^"\\\n]*(?:\\.[^"\\\n]*)*"|'[^'\n]*'|#.*"""
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
SLIP = re.compile(
    rf"""{TEXT}
    |(?<==)[ \t]*(?P<comma>[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?)(?=[ \t]*(?:[;!\#}}\n]|$|,[ \t]*[a-z]))
    |(?<==)[ \t]*(?P<bare>[^\s"'\[{{,;\#=][^"'\[\]{{}},;\#=!\n]*)
    |(?<=[\[,\s])(?P<number>{NUMBER})(?=[,\]\s])
    |(?P<end>;(?=[ \t]*(?:[\#\n]|$))|!.*)""".replace("|#.*", r"|\#.*"),
    re.VERBOSE,
)
TYPESET = str.maketrans({"\u201c": '"', "\u201d": '"', "\u201e": '"', "\u2018": "'", "\u2019": "'", "\u2212": "-"})


def parse_toml(text: str, lenient: bool = False) -> dict[str, Any]:
    """Parses TOML, and mends plain slips if `lenient`. Raises ValueError, with the line where there is one."""
    if lenient:
        return parse_mending(text)[0]
    _check_limits(text)
    return tomllib.loads(text)


def parse_mending(text: str) -> tuple[dict[str, Any], dict[int, str]]:
    """Parses TOML with plain slips, and also returns what each mended line was read as, by its number.

    Valid TOML is never read otherwise than it stands.
    """
    _check_limits(text)
    with suppress(ValueError):
        return tomllib.loads(text), {}
    mended = _mended(text)
    pairs = enumerate(zip(text.split("\n"), mended.split("\n"), strict=True), start=1)
    return tomllib.loads(mended), {k: new.strip() for k, (old, new) in pairs if old != new and not _is_valid(old)}


def _is_valid(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


def _check_limits(text: str) -> None:
    if text.count(",") + text.count("\n") > MOST_VALUES:
        raise ValueError(f"it has more than {MOST_VALUES:,} lines and values")
    if word := re.search(rf"(?<!\w)\w{{{LONGEST_WORD}}}", text):
        raise ValueError(f"line {_line(word)} has a word of {LONGEST_WORD:,} characters or more")
    depth = dots = 0
    for token in re.finditer(rf"{TEXT}|[\[\]{{}}.,=\n]", text):
        depth = max(depth + (token[0] in "[{") - (token[0] in "]}"), 0)
        dots = dots + 1 if token[0] == "." else dots * (len(token[0]) > 1)
        if max(depth, dots) > DEEPEST:
            raise ValueError(f"line {_line(token)} is nested more than {DEEPEST} deep")


def _mended(text: str) -> str:
    """Returns the text with its plain slips corrected. Lines keep their numbers."""
    lines = text.translate(TYPESET).split("\n")
    for number, line in enumerate(lines):
        if re.match(r"\s*[!%]", line) or re.fullmatch(FENCE, line):
            lines[number] = ""
    for number, line in enumerate(lines):  # a title
        if re.search(r"^\s*\[|=", line.partition("#")[0]):
            break
        lines[number] = "" if line.isprintable() else line
    mended = SLIP.sub(_meant, "\n".join(lines))
    return mended if "=" in mended else text


def _meant(slip: re.Match[str]) -> str:
    """Returns the TOML that a slip stands for. What is valid stays as it is, and so do the blanks around a value."""
    if not (word := (slip["comma"] or slip["bare"] or slip["number"] or "").strip()):
        return "" if slip["end"] else slip[0]
    if slip["comma"]:
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", word):
            raise ValueError(
                f"in line {_line(slip)}, {word} may mean {word.replace(',', '.')} or {word.replace(',', '')}"
            )
        return slip[0].replace(word, _number(word.replace(",", ".")))
    return slip[0].replace(word, _value(word))


def _value(word: str) -> str:
    if re.fullmatch(r"[-+]?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?", word):
        return word
    if re.fullmatch(NUMBER, word):
        return _number(word)
    if word.lower().strip(".") in ("true", "false"):
        return word.lower().strip(".")
    return word if re.fullmatch(r"[-+]?(inf|nan|[\d_]+)", word) else f"'{word}'"


def _number(word: str) -> str:
    return str(int(word)) if re.fullmatch(r"[-+]?\d{1,18}", word) else repr(float(re.sub("[dD]", "e", word)))


def _line(found: re.Match[str]) -> int:
    return found.string.count("\n", 0, found.start()) + 1
