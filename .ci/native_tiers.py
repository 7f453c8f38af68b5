"""Checks that imports of compiled modules only go down the tiers. import-linter cannot see them."""

import re
import sys
from pathlib import Path

# docs/internals/development.md has the table. Other Python modules lie above all of these.
TIERS = {
    1: "_base _places helpers pool runtime simd tasks",
    2: "_arrays _matrix arrays columns",
    3: "_engines apply",
    4: "_maps",
    5: "_hashing _text _features _planning _derandomize _distortion text features derandomize"
    " hashing",
    6: "_kinds _formats _jobs parse",
}
TIER = {name: tier for tier, names in TIERS.items() for name in names.split()}
SOURCES = [
    ("sparsejl", "**/*.py", r"_native(?:\.| import )(\w+)"),
    ("csrc", "*.p[xy][dx]", r"^from \.(\w+)"),
    ("csrc", "*/*.p[xy][dx]", r"^from \.\.(\w+)"),
]

faults = [
    f"{path} imports {name}, from a higher tier"
    for root, files, pattern in SOURCES
    for path in Path(root).glob(files)
    for name in re.findall(pattern, path.read_text("utf-8"), re.MULTILINE)
    if TIER[name] > TIER.get(path.relative_to(root).parts[0].split(".")[0], 7)
]
sys.exit("\n".join(faults) or None)
