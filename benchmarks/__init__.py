"""The asv suite (bench_*.py), and scripts that each print Markdown tables from one run."""

import sys
from pathlib import Path

# A script finds its neighbours by their bare names, and asv imports the scripts too.
sys.path.append(str(Path(__file__).parent))
