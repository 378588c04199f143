"""Commands to print, quoted for the shell that the reader will paste them into."""

import os
import re
import shlex
import sys

_BARE_ON_WINDOWS = re.compile(r"[\w\-.:\\/]+")


def command_line(*words: object) -> str:
    on_windows = sys.platform == "win32" and "MSYSTEM" not in os.environ  # Git Bash sets that
    return " ".join(map(_windows_word if on_windows else shlex.quote, map(str, words)))


def _windows_word(word: str) -> str:
    """Double quotes serve cmd and PowerShell alike, but for what each expands inside them."""
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    if "PROMPT" in os.environ:  # which cmd sets, and PowerShell does not
        return "^%".join(map(_in_double_quotes, word.split("%")))
    if re.search("[$`“”„]", word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return _in_double_quotes(word)


def _in_double_quotes(text: str) -> str:
    """Backslashes at the end are doubled, or the last would escape the closing quote."""
    return '"' + re.sub(r"\\+$", r"\g<0>\g<0>", text) + '"'
