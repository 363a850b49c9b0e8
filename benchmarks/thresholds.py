"""The bounds that a benchmark's figures must keep. A script that misses one exits with an error."""

import math


class Thresholds:
    def __init__(self):
        self.checked, self.misses = 0, []

    def check(self, name, value, least=-math.inf, most=math.inf):
        """Note a figure that is out of bounds or NaN, and hand it back."""
        self.checked += 1
        if not least <= value <= most:
            wanted = f"at most {most:g}" if least == -math.inf else f"at least {least:g}"
            self.misses.append(f"{name}: {value:.4g}, and must be {wanted}")
        return value

    def finish(self):
        tally = f"{len(self.misses)} of {self.checked} thresholds missed."
        if self.misses:
            raise SystemExit("\n".join([*self.misses, tally]))
        print(tally)
