"""The largest runs: 256 nodes in the simulator, and 64 as processes."""

import tempfile
import time
from pathlib import Path

from processes import watch

from zetanet.scenarios.generators import as_yaml, masses


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for nodes, command in (
            (256, ["plan"]),
            (256, ["run", "--transport", "sim"]),
            (64, ["run"]),
        ):
            scenario = Path(folder, "chain.yaml")
            scenario.write_text(as_yaml(masses("chain", nodes)))
            began = time.perf_counter()
            result, peaks = watch(*command, scenario, "--realization", "compact")
            line = f"{nodes} nodes, {' '.join(command)}: {time.perf_counter() - began:.0f} s"
            line += f", peak {peaks['command']:.0f} MB"
            if "steps" in result:
                line += f", {result['steps']} steps at {result['steps_per_second']:.1f} a second"
                line += f", max_error {result['max_error']:.1e}"
            if agents := [peak for name, peak in peaks.items() if name.startswith("agent")]:
                line += f", {len(agents)} agents of at most {max(agents):.1f} MB"
            print(line, flush=True)


if __name__ == "__main__":
    main()
