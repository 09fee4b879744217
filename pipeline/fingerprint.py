"""A hash of everything that a result depends on."""

import json
from hashlib import sha256
from importlib.metadata import version
from typing import Any

VERSION = version("mistie")


def digest(*inputs: Any) -> str:
    text = json.dumps([VERSION, inputs], sort_keys=True, default=str)
    return sha256(text.encode()).hexdigest()[:32]
