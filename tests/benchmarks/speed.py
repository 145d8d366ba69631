"""Time and memory on the full-size liver, as ratios to the peers in the same run."""

import cases

from . import peers
from .measure import in_own_process, measured


def ours(**settings):
    cases.load("tumour").segment(**settings)
    liver = cases.load("liver")
    with measured() as cost:
        result = liver.segment(**settings)
    cost.dice, cost.note = liver.dice(result.labels), f"{result.status}, gap {result.gap:.1e}"
    return cost


def fast_grow_cut():
    peers.fast_grow_cut(cases.load("tumour"))
    liver = cases.load("liver")
    with measured() as cost:
        labels = peers.fast_grow_cut(liver)
    cost.dice, cost.note = liver.dice(labels), ""
    return cost


def main():
    peer = in_own_process(fast_grow_cut)
    print("| tool | seconds | × FastGrowCut | MB | × FastGrowCut | Dice | |\n" + "|---" * 7 + "|")
    for name, cost in (("FastGrowCut", peer), ("ours", in_own_process(ours))):
        print(
            f"| {name} | {cost.seconds:.1f} | {cost.seconds / peer.seconds:.2f} "
            f"| {cost.bytes / 1e6:.0f} | {cost.bytes / peer.bytes:.2f} | {cost.dice:.3f} "
            f"| {cost.note} |"
        )


if __name__ == "__main__":
    main()
