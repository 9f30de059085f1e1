"""The one place where a file's bytes are read, decoded and written."""

import codecs
import os
import re
import secrets
import shutil
from pathlib import Path

from basepoint.importers.errors import BadFileError, log, quoted

MAX_FILE_BYTES = 64 * 2**20

# What is not read cannot be misread, so comments may be in any code page.
_COMMENTS = {".m": r"%[^\r\n]*", **dict.fromkeys((".yaml", ".yml"), r"(?<!\S)#[^\r\n\"']*")}

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """The file's content. It may be a pipe, so the limit is on what is read, not on its size."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BadFileError(f"{path}: {error.strerror}.") from error
    if len(content) > MAX_FILE_BYTES:
        raise BadFileError(f"{path}: the file is over the limit of {MAX_FILE_BYTES >> 20} MiB.")
    return content


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path, encoding)


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with "\\n" for line ends, and no byte-order mark or DOS end-of-file mark."""
    encoding = _marked_encoding(content) or encoding
    try:
        text = content.decode(encoding) if encoding else _decode_unmarked(content, path)
    except LookupError as error:
        raise BadFileError(f"{path}: {quoted(str(encoding))} is not an encoding.") from error
    except UnicodeError as error:
        raise BadFileError(f"{path}: cannot be decoded ({error}). Save it as UTF-8.") from error
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise BadFileError(f"{path}: this is not a text file.")
    if not text.strip():
        raise BadFileError(f"{path}: the file is empty.")
    return _unpasted(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))


def _unpasted(text: str) -> str:
    """Without what copying from a page adds: a code fence, and no-break spaces for layout."""
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    if "\xa0" in text:
        layout = r"(?m)^[ \xa0]+(?:-[ \xa0]+)?|(?<=[:,])[ \xa0]+"
        text = re.sub(layout, lambda found: found[0].replace("\xa0", " "), text)
    return text


def _marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of mostly Latin UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_unmarked(content: bytes, path: Path) -> str:
    """UTF-8 if it is valid. A code page cannot be told from its bytes, so that guess is said."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    text = content.decode("cp1252", errors="replace")
    comments = _COMMENTS.get(path.suffix.lower())
    if "\0" in text or (comments and re.sub(comments, "", text).isascii()):
        return text
    remedy = "save it as UTF-8, or give a table's code page with --encoding"
    line = text[text.rfind("\n", 0, start) + 1 :].splitlines()[0]
    words = re.findall(rb"[\x80-\xff]{4,}", content)  # Other alphabets have no ASCII in them.
    if any(len(set(word)) > 2 for word in words) or not content.decode(errors="ignore").isascii():
        number = text.count("\n", 0, start) + 1
        raise BadFileError(
            f"{path}, line {number}: this is neither UTF-8 nor Western text: {remedy}."
        )
    log.warning("%s was read as Windows-1252. If %s looks wrong, %s.", path, quoted(line), remedy)
    return text


def write_text(path: Path, text: str) -> None:
    """Write all of the text or nothing: a failure leaves any earlier file as it was."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
            path.write_text(text, encoding="utf-8")
            return
        with draft.open("x", encoding="utf-8", newline="\n") as file:
            try:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
                file.close()
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise BadFileError(f"{path}: cannot be written: {error.strerror}.") from error
