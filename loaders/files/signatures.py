"""How files begin, for the formats that both the detection and a reader must tell apart."""

_HEADINGS = r"(?i:\W*station\b[^\r\n]*\bobs\W?g\b[^\r\n]*\bdial\b)"
_STAMP = r"(?:\d{4}/\d\d?/\d\d?|\d\d?/\d\d?/\d{4})"


def _separated(mark: str, number: str) -> str:
    """Cells may be padded or quoted, and a note is not a further number."""
    between, end = rf'[ "]*{mark}[ "]*', r"(?:[\r\n]|$)"
    return (
        rf'(?:[^{mark}\r\n]*{mark}){{2,3}}[ "]*{_STAMP}{between}\d\d?:[\d:.]+'
        rf"(?:{between}{number}){{11}}"
        rf'(?:[ "{mark}]*{end}|(?:{between}{number}){{3}}(?![ "]*{mark}[ "]*{number}[ "]*{mark})'
        rf'[ "]*(?:{mark}|{end}))'
    )


# The tablet's headings. Or a station, perhaps an operator, the meter, a date, a time and eleven
# numbers, to which the tablet adds three more and a note.
BURRIS_ROW = "|".join(
    [
        _HEADINGS,
        rf" *(?:\S+[ \t]+){{2,3}}{_STAMP}\s+\d\d?:\S+(?:[ \t]+[-+\d.]+){{11}}[ \t]*(?:[\r\n]|$)",
        _separated(",", r"[-+\d.]+"),
        _separated(";", r"[-+\d.,]+"),
        _separated("\t", r"[-+\d.,]+"),
    ]
)
# A title may stand above. With a time of day it could be a damaged reading, and with thirteen
# words the headings of a plain table.
_TITLE = r"(?![^\r\n]*\d:\d\d)(?!(?:[^\w\r\n]*\w+\b){13})[^\r\n]*"
BURRIS = rf"(?:{BURRIS_ROW})|{_TITLE}[\r\n]+(?:{BURRIS_ROW})"
MICRO_G = r"\s*(?i:Micro-?g\b[^\r\n]*\bProcessing Report)"
