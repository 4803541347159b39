import sys
from pathlib import Path

# Worker processes import the toy study by name, so it must be on the path that they inherit.
sys.path.append(str(Path(__file__).parent / "support"))
