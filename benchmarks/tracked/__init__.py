"""The asv suite."""

import sys
from pathlib import Path

# asv imports this folder on its own, and the problems live beside it.
sys.path.append(str(Path(__file__).resolve().parents[2]))
