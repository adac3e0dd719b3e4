"""`make fuzz`: feeds each reader inputs guided by coverage, until one raises or takes too long."""

import argparse
import signal
import subprocess
import sys
import warnings
from pathlib import Path

NAMES = "tables", "matlab", "times", "packets"
FOLDER = Path("build", "fuzz")


class TooSlow(BaseException):
    """No `Exception`, so that no reader can catch it."""


def fuzz(name, seconds, limit, replay):
    import atheris

    with atheris.instrument_imports(include=["zetanet"], enable_loader_override=False):
        from fuzz.targets import SEEDS, TARGETS

    def too_slow(*_):
        raise TooSlow(f"this input took over {limit} s of CPU time")

    def feed(data):
        signal.setitimer(signal.ITIMER_PROF, limit)
        try:
            TARGETS[name](data)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

    signal.signal(signal.SIGPROF, too_slow)
    warnings.simplefilter("error", RuntimeWarning)
    corpus = FOLDER / name
    corpus.mkdir(parents=True, exist_ok=True)
    for k, seed in enumerate(SEEDS[TARGETS[name]]):
        (corpus / f"seed-{k}").write_bytes(seed)
    options = [
        f"-max_total_time={seconds}",
        f"-artifact_prefix={corpus}-",
        "-max_len=512",
        "-rss_limit_mb=2048",
        "-timeout=120",  # by the clock, for a hang that no signal interrupts
        "-verbosity=0",
        "-print_final_stats=1",
    ]
    atheris.Setup([sys.argv[0], *options, replay or str(corpus)], feed)
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(prog="make fuzz", description=__doc__)
    parser.add_argument("--target", choices=NAMES, help="all in turn by default")
    parser.add_argument("--seconds", type=int, default=600, help="for each target")
    parser.add_argument("--limit", type=float, default=2, help="CPU seconds for each input")
    parser.add_argument("--replay", help="the file of an input that was found")
    args = parser.parse_args()
    if args.seconds < 1 or not args.limit > 0 or (args.replay and not args.target):
        parser.error("--seconds and --limit must be above 0, and --replay needs --target")
    if args.target:
        fuzz(args.target, args.seconds, args.limit, args.replay)
        return
    failed = []
    for name in NAMES:  # libFuzzer ends its process, so each has its own
        print(f"\n## {name}", flush=True)
        if subprocess.call([sys.executable, "-m", "fuzz.run", *sys.argv[1:], "--target", name]):
            failed.append(name)
    if failed:
        sys.exit(f"Faults in {', '.join(failed)}. The inputs are in {FOLDER}.")
    print("No fault found.")


if __name__ == "__main__":
    main()
