"""Masks passwords in text that is to be stored or shown."""

import re

# A URL that was taken for a path has lost one of its slashes.
IN_URL = re.compile(r"""(\w:/+[^\s:/"]*:)[^\s"]+(?=@)""")
IN_SETTING = re.compile(
    r"""(password[ \t]*=[ \t]*)(?:'(?:\\.|[^'\\\n])*'|"[^"\n]*"|[^\s"]+)""", re.IGNORECASE
)


def redact(text: str) -> str:
    """`text` with *** for the password of each URL and each `password=`. No line is lost."""
    return IN_SETTING.sub(r"\1***", IN_URL.sub(r"\1***", text))
