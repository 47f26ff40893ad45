"""From a path to text: size limits, compression and encodings."""

import codecs
import contextlib
import importlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from qc_gym.errors import InputError, note, quoted
from qc_gym.formats import limits

COMPRESSED_SUFFIXES = {".gz": "gzip", ".xz": "lzma", ".bz2": "bz2"}

_COMPRESSED_STARTS = {rb"\x1f\x8b": "gzip", rb"\xfd7zXZ\x00": "lzma", rb"BZh\d1AY&SY": "bz2"}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_CODE_PAGES = [*(f"cp125{n}" for n in range(9)), "cp932", "cp949", "cp950", "gbk"]
_EAST_ASIAN = {
    "gbk": "gb2312",
    "cp932": "shift_jis",
    "cp949": "euc_kr",
    "cp950": "big5",
    "euc_jp": "shift_jis",
}
_FOREIGN_WORD = re.compile(r"[A-Za-z]{0,20}[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
_PUNCTUATION = re.compile("[\xa0\u2013\u2014\u2018\u2019\u201c\u201d\xd7°€§±©®™…•«»]")
_SAMPLE = 1 << 18
_CHUNK = 1 << 20


def format_suffix(path: Path) -> str:
    """The suffix that names the format: ".json" for pool.JSON.gz."""
    compressed = path.suffix.lower() in COMPRESSED_SUFFIXES
    return Path(path.stem if compressed else path.name).suffix.lower()


def stem(path: Path) -> str:
    """The name without its suffixes: "pool" for pool.JSON.gz."""
    return Path(path.stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.name).stem


def file_beside(path: Path, suffix: str) -> Path | None:
    """Another file of the same stem with this suffix, compressed or not."""
    ends = [
        end + packed for end in (suffix, suffix.upper()) for packed in ("", *COMPRESSED_SUFFIXES)
    ]
    found = (path.with_name(stem(path) + end) for end in ends)
    return next((each for each in found if each.is_file() and not each.samefile(path)), None)


def read_bytes(path: Path) -> bytes:
    """The file's content, decompressed if need be."""
    try:
        with path.open("rb") as file:
            limits.check_limit(path, path.stat().st_size, limits.MAX_BYTES, "bytes")
            data = b"".join(limited_chunks(file, path, "bytes"))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    for start, module in _COMPRESSED_STARTS.items():
        if re.match(start, data):
            return _decompressed(data, module, path)
    return data


def limited_chunks(file: IO[bytes], path: Path, things: str) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        limits.check_limit(path, size, limits.MAX_BYTES, things)
        yield chunk


def _decompressed(data: bytes, module: str, path: Path) -> bytes:
    open_compressed = importlib.import_module(module).open
    try:
        # A first pass keeps nothing, so that refusing a file takes no memory.
        with open_compressed(io.BytesIO(data)) as file:
            for _ in limited_chunks(file, path, "bytes once decompressed"):
                pass
        with open_compressed(io.BytesIO(data)) as file:
            return bytes(file.read())
    except InputError:
        raise
    except Exception as error:  # each codec has error classes of its own
        raise InputError(f"{path}: the compressed data is damaged or cut short: {error}") from None


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text, by its byte-order mark, else `encoding`, else UTF-8, else a noted guess."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    if not known and len(re.findall(rb"[\x00-\x08]", data[:1024])) > 8 + len(data[:1024]) // 20:
        raise InputError(f"{path}: is not text, an .xlsx workbook, or a .gz, .xz or .bz2 file")
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known or _is_partly_utf8(data[max(0, error.start - _SAMPLE) : error.start + _SAMPLE]):
            line = data[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
            raise InputError(
                f"{path}, line {line}: byte 0x{data[error.start]:02X} is not valid"
                f" {known or 'UTF-8'}. Save the file as UTF-8, or name its --encoding"
            ) from None
        text = _decode_code_page(data, error.start, path)
    except UnicodeError as error:
        raise InputError(f"{path}: is not valid {known}: {error}") from None
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a\x00")


def is_utf8(data: bytes) -> bool:
    """Text in a code page is almost never valid UTF-8 too, unless it is ASCII."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:1024:2].count(0), data[1:1024:2].count(0)
    if max(even, odd) > len(data[:1024]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_partly_utf8(data: bytes) -> bool:
    """Reading such a file in one code page would split a label spelled both ways into two."""
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid >= invalid


def _decode_code_page(data: bytes, first_odd_byte: int, path: Path) -> str:
    sample = data[data.rfind(b"\n", 0, first_odd_byte) + 1 : first_odd_byte + _SAMPLE]
    words = re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*", sample)
    if encoding := _guess_code_page(words):
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            note(
                f"{path}: is not UTF-8; read as {encoding}, which gives"
                f" {quoted(words[0].decode(encoding, 'replace'))}. If that is wrong, use --encoding"
            )
            return text
    raise InputError(f"{path}: is not UTF-8, and its code page is unclear. {_choices(sample)}")


def _choices(sample: bytes) -> str:
    """The encodings that give everyday characters, each with what it gives."""
    whole_lines = sample[: sample.rfind(b"\n") + 1] or sample
    likely: dict[str, str] = {}
    possible: dict[str, str] = {}
    for encoding in [*_EAST_ASIAN, *_WINDOWS_CODE_PAGES]:
        with contextlib.suppress(UnicodeDecodeError):
            words = _FOREIGN_WORD.findall(whole_lines.decode(encoding))
            if words and words[0].isprintable():
                possible.setdefault(words[0], encoding)
                if encoding in _EAST_ASIAN and _is_everyday("".join(words), encoding):
                    likely.setdefault(words[0], encoding)
    shown = [f"--encoding {name} gives {quoted(w)}" for w, name in (likely or possible).items()]
    return f"Name the one that reads right: {'; '.join(shown)}" if shown else "Name its --encoding"


def _is_everyday(text: str, encoding: str) -> bool:
    """Whether all its foreign characters are in the national standard that `encoding` extends."""
    standard = _EAST_ASIAN[encoding]
    return all(len(each.encode(standard, "ignore")) == 2 for each in text if not each.isascii())


def _guess_code_page(words: list[bytes]) -> str | None:
    # Detectors guess wildly on a few short names, so the commonest code pages come first.
    for encoding, is_word in _COMMON_CODE_PAGES.items():
        letters = (_PUNCTUATION.sub("", word.decode(encoding, "replace")) for word in words)
        if all(is_word(word) for word in letters if word):
            return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_WINDOWS_CODE_PAGES).best()
    return best.encoding if best and best.coherence > 0 else None


def _is_latin_word(word: str) -> bool:
    cased = word.isupper() or not any(c.isupper() and not c.isascii() for c in word[1:])
    accents_in_a_row = max(map(len, re.findall(r"[^\x00-\x7f]+", word)), default=0)
    has_plain_letters = len(word) < 2 or accents_in_a_row < len(word)
    return word.isalpha() and cased and has_plain_letters and accents_in_a_row <= 3


def _is_cyrillic_word(word: str) -> bool:
    cased = word.islower() or word.isupper() or word.istitle()
    return cased and re.fullmatch("[\u0401\u0404-\u0407\u0410-\u0457]+", word) is not None


_COMMON_CODE_PAGES = {
    "cp1252": _is_latin_word,
    "cp1250": _is_latin_word,
    "cp1251": _is_cyrillic_word,
}
