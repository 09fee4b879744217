"""How files begin, for the formats that both the detection and a reader must tell apart."""

_HEADINGS = r"(?i:\W*station\b[^\r\n]*\bobs\W?g\b[^\r\n]*\bdial\b)"
_STAMP = r"(?:\d{4}/\d\d?/\d\d?|\d\d?/\d\d?/\d{4})"
# The tablet's headings. Or a station, perhaps an operator, the meter, a date, a time and eleven
# numbers, to which the tablet adds three more and a note.
BURRIS = "|".join(
    [
        _HEADINGS,
        rf" *(?:\S+[ \t]+){{2,3}}{_STAMP}\s+\d\d?:\S+(?:[ \t]+[-+\d.]+){{11}}[ \t]*(?:[\r\n]|$)",
        *(
            rf"(?:[^{mark}\r\n]*{mark}){{2,3}} *{_STAMP} *{mark} *\d\d?:[\d:.]+ *"
            rf"(?:{mark} *{number} *){{11}}"
            rf"(?:(?:{mark} *{number} *){{3}}{mark}|{mark}?(?:[\r\n]|$))"
            for mark, number in ((",", r"[-+\d.]+"), (";", r"[-+\d.,]+"), ("\t", r"[-+\d.,]+"))
        ),
    ]
)
MICRO_G = r"\s*(?i:Micro-?g\b[^\r\n]*\bProcessing Report)"
