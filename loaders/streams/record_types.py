"""A log may mix types of sentence, whose cells mean different things. One type is read."""

import re
from collections import Counter

from ...core.arrays import Bools
from ...core.errors import FileError
from ..text.blocks import Block
from .logged import Log
from .stamps import part

OTHER_TYPES = "Sentences of other types"
# Some makers give the type in the cell after their own name.
_TYPE = r"\$((?:PSXN|PUBX),\d\d|(?:PASHR|PTNL|PFEC|PSAT),[A-Za-z]+|[A-Z]{3,}),"


def keep_one_type(log: Log) -> FileError | None:
    """Keeps the type that --talker names, or the commonest. Gives a refusal if that is a guess."""
    counts: Counter[str] = Counter()
    widths: dict[str, int] = {}
    for _, text in part(log.sample, log.form).records.numbered():
        if found := re.match(rf'[ "]*{_TYPE}', text):
            counts[found[1]] += 1
            widths[found[1]] = text.count(",")
    if counts.total() * 2 <= len(log.sample):
        return None
    names = {name.replace(",", "").upper(): name for name, _ in counts.most_common()}
    asked = re.sub(r"[$,\s]", "", log.options.talker or "").upper()
    kept = names.get(asked) or counts.most_common(1)[0][0]
    # A rare type is a garbled one, unless it recurs with cells that would pass for the others'.
    rivals = [
        word
        for word, name in names.items()
        if counts[name] * 10 > counts.total() or (counts[name] > 1 and widths[name] == widths[kept])
    ]

    def others(block: Block) -> Bools:
        return block.matching(_TYPE) & ~block.matching(rf"\${kept},")

    log.leave_out(others, OTHER_TYPES)
    if asked in names or len(rivals) < 2:
        return None
    return FileError(
        log.path,
        f"it mixes sentences of the types {', '.join(rivals)}, whose columns differ. "
        f"Choose one, as in --talker {rivals[0]}.",
    )
