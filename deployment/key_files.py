"""A party's secret key, as a file in a folder."""

import os
import struct
from pathlib import Path

from zmq.utils import z85

from ..base.decoding import read_text
from ..base.errors import InputError
from ..base.files import write_atomic
from ..transport.keys import new_secret, public_of

KEY_FILE, IGNORE_FILE = "secret.key", ".gitignore"
_LETTERS = 40


def is_key(text: str) -> bool:
    """Whether this is 32 bytes in Z85."""
    try:
        return len(text) == _LETTERS and z85.encode(z85.decode(text)).decode() == text
    except (ValueError, LookupError, struct.error):
        return False


def write_secret(folder: Path, secret: str) -> None:
    write_atomic(folder / KEY_FILE, secret + "\n", private=True)
    if not (folder / IGNORE_FILE).exists():
        write_atomic(folder / IGNORE_FILE, KEY_FILE + "\n")


def read_secret(folder: Path) -> str:
    """`folder` may be the file itself."""
    path = folder if folder.is_file() else folder / KEY_FILE
    if not is_key(secret := read_text(path, limit=1_024).strip()):
        raise InputError(f"{path}: wrong key: it should hold {_LETTERS} letters of Z85")
    return secret


def make_key(folder: Path) -> str:
    """The public key of the secret in `folder`. A secret is made only if there is none."""
    try:
        if not os.path.lexists(folder / KEY_FILE):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_secret(folder, new_secret())
    except OSError as error:
        raise InputError(f"{folder}: cannot write a key there: {error.strerror}") from None
    return public_of(read_secret(folder))
