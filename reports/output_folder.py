"""Rules for every output folder: nothing is overwritten unasked, and users' text stays text."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from ..base.errors import InputError


def claim_folder(
    folder: Path, names: Iterable[str], overwrite: bool, resumable: bool = False
) -> None:
    """Make sure, before any work, that files of these names can and may be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"--out {folder}: cannot write a folder there: {error.strerror}") from None
    if not overwrite and (taken := [name for name in names if (folder / name).exists()]):
        resume = ", --resume to go on with that run," * resumable
        raise InputError(
            f"--out {folder}: already holds {taken[0]}; add --overwrite to replace it{resume} "
            "or choose another folder"
        )


def text_cell(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text: quoted, and never the start of a formula."""
    guard = (
        "'"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else ""
    )
    return '"' + guard + text.replace('"', '""') + '"'
