"""Rewrite constraints.txt with the newest versions that resolve. Run it on Python 3.11."""

import json
import subprocess
import sys
from pathlib import Path

HEADER = """\
# The versions that make installs. Written by `make constraints`.
# A Python newer than these pins has no wheels for them, so it takes the newest versions instead.
"""
MARKER = 'python_version < "3.14"'

resolve = ["install", "--quiet", "--dry-run", "--ignore-installed", "--report", "-", ".[dev,bench]"]
report = json.loads(subprocess.check_output([sys.executable, "-m", "pip", *resolve]))
packages = [item["metadata"] for item in report["install"] if not item["is_direct"]]
pins = sorted(f"{package['name'].lower()}=={package['version']}" for package in packages)
Path("constraints.txt").write_text(HEADER + "".join(f"{pin}; {MARKER}\n" for pin in pins))
