"""A fingerprint of this package's code. Two commits can share a version number, but not this."""

import hashlib
from pathlib import Path

# Taken on import, so that it describes what a process has loaded even after an upgrade on disk.
DIGEST = hashlib.sha256(
    "\0".join(path.read_text("utf-8") for path in sorted(Path(__file__).parent.rglob("*.py"))).encode()
).hexdigest()[:12]
