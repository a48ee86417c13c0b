"""Decodes a text file as people save them."""

import codecs


class BadFile(Exception):
    """The message says what is wrong with the file, and what to do."""


def decode(path, encoding):
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise BadFile(
            "this is a workbook or an archive; unpack it, or save it as plain text or CSV"
        )
    if raw.startswith(b"PAR1\x15"):
        raise BadFile("this is a Parquet file; save it as CSV")
    if encoding is None:
        encoding = "utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8"
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise BadFile(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise BadFile(
            f"line {line} is not {encoding} text; name its encoding, such as --encoding cp1252"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise BadFile(
            f"line {line} has a NUL character; delete it, or if the file is not {encoding} text, "
            "name its encoding, such as --encoding utf-16-le"
        )
    return text.replace("\ufeff", "").rstrip("\x1a")
