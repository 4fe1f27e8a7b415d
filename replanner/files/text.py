"""Bytes as text, whichever program saved them."""

import json
import logging
import re

from replanner.errors import InputError
from replanner.files.source import Source

_log = logging.getLogger(__name__)

_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "gbk", "cp950", "cp932", "cp949"]
_SAMPLE_LINES = 200
_MOST_ACCENTS_IN_A_ROW = 2
_WESTERN_SIGNS = frozenset("\u00a0§«°´·»€\u2013\u2014\u2018\u2019“”„…•®")  # noqa: RUF001
_UNDECODED = re.compile("[\udc80-\udcff]+")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_FOREIGN_WORD = re.compile(r"\w*[^\x00-\x7f][^\t\n,;\"]*")


def decode(source: Source) -> str:
    """Every line ends in a plain newline, and keeps its number."""
    encoding = json.detect_encoding(source.data)  # By the byte-order mark, or the zero bytes of UTF-16.
    try:
        text = source.data.decode(encoding)
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8") or b"\0" in source.data:
            raise InputError(f"{source.name}: it is not a text file, or it is cut short") from None
        text = _decode_legacy(source, error)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end have a mark at each seam.
    return _CODE_FENCE.sub("", text.replace("\n\ufeff", "\n"))


def _decode_legacy(source: Source, error: UnicodeDecodeError) -> str:
    """No file names its code page. A wrong guess can only misspell an id, so guess, and show the guess."""
    line = len((error.object[: error.start] + b".").splitlines())
    code_page, text = "cp1252", _as_western(source.data)
    if text is None:
        code_page = _guess_code_page(source.data)
        try:
            text = source.data.decode(code_page)
        except UnicodeDecodeError:
            column = error.start - error.object.rfind(b"\n", 0, error.start)
            raise InputError(
                f"{source.name}, line {line}, column {column}: the encoding is not UTF-8, "
                "and no code page fits. Save the file as UTF-8"
            ) from None
    word = _FOREIGN_WORD.search(re.split("\r\n?|\n", text, maxsplit=line)[line - 1][:1000])
    _log.warning(
        "%s, line %d: the encoding is not UTF-8. Read as %s, it says %r. If that is wrong, save it as UTF-8.",
        *(source.name, line, code_page, word.group()[:40] if word else ""),
    )
    return text


def _as_western(data: bytes) -> str | None:
    """Western text has accents here and there, where other scripts fill whole words with high bytes.

    What is valid UTF-8 stays so, since a file that two programs edited may hold both.
    """
    text = data.decode("utf-8-sig", "surrogateescape")
    for run in filter(_UNDECODED.search, set(_NOT_ASCII.findall(text))):
        letters = [sign for sign in _mend(run) if sign not in _WESTERN_SIGNS]
        if len(letters) > _MOST_ACCENTS_IN_A_ROW or not all(map(str.isalpha, letters)):
            return None
    return _mend(text)


def _mend(text: str) -> str:
    return _UNDECODED.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = [line for line in data.splitlines() if not line.isascii()][:_SAMPLE_LINES]
    best = from_bytes(b"\n".join(sample), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "utf-8"
