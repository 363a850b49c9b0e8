"""Write the no-change table that the package ships. Run it after a change to the scan's depths.

python benchmarks/null_table.py
"""

import json

from roufcp_accessor.core.search.null_law import SHIPPED, default_table

if __name__ == "__main__":
    SHIPPED.write_text(json.dumps(default_table(), indent=1) + "\n", encoding="utf-8")
