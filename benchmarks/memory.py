"""Peak memory of each process at 100,000 steps, beside that at 10,000."""

from processes import watch


def main() -> None:
    short, long = (watch("run", "four-node", "--steps", steps)[1] for steps in (10_000, 100_000))
    print("| process | 10,000 steps | 100,000 steps | ratio |\n| --- | --- | --- | --- |")
    for name in sorted(short):
        ratio = long[name] / short[name]
        print(f"| {name} | {short[name]:.1f} MB | {long[name]:.1f} MB | {ratio:.3f} |")


if __name__ == "__main__":
    main()
