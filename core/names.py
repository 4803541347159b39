"""Users' names, made fit to name files."""

import hashlib
import re
import unicodedata

_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d|figures|fields")


def file_name(text: str) -> str:
    """Return a name that is safe in any file system, shell or URL, and that no other text gets.

    Short names of lower-case letters, digits, ``-`` and ``_`` stay as they are. Any other gains a suffix from its
    hash, so that ``A`` and ``a`` stay apart where the file system ignores case.
    """
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", text) and not _RESERVED.fullmatch(text) and "--" not in text:
        return text
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    readable = "-".join(re.findall(r"[a-z0-9_]+", letters))[:40].strip("-")
    return f"{readable or 'name'}--{hashlib.sha256(text.encode(errors='surrogatepass')).hexdigest()[:8]}"
