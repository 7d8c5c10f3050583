"""Time what is read from a tournament beside its fits, and leave-three-out beside leave-two-out."""

import subprocess
import sys
import warnings

import scbridge as sb
from tests import reference
from tests.benchmarks.timing import cores, machine, megabytes, race, timed


def readings(study):
    sb.fit(study)
    fits, lto = timed(lambda: sb.lto_test(study, "nested"))
    print(f"LTO with nested: {fits:.2f} s, p = {lto.count}/{lto.total}")
    one_sided = lto.retest(statistic="t", alternative="less")
    calls = {
        "Γ, certified": lambda: lto.sensitivity(gammas=[]),
        "Γ and its curve": lto.sensitivity,
        "constant effect, closed form": lto.confidence_set,
        "linear effect, t": lambda: one_sided.confidence_set(family="linear"),
    }
    for name, (seconds, result) in race(calls, rounds=3).items():
        found = (result.gamma, result.to_frame()["certified"].all()) if "Γ" in name else result
        print(f"  {name:30} {seconds:8.4f} s  {seconds / fits:7.2%} of the fits  {found!s}")


def tournaments(study):
    calls = {r: lambda r=r: sb.lro_test(study, "sc", r=r) for r in (2, 3)}
    for r, (seconds, result) in race(calls, rounds=9).items():
        fits = (r + 1) * result.total
        print(
            f"r = {r} with sc: {fits:,} fits, {seconds:.3f} s, {1e6 * seconds / fits:.1f} µs a fit"
        )
    subprocess.run([sys.executable, "-m", __spec__.name, "memory"], check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.ScbridgeWarning)
    prop99 = reference.study("prop99")
    if sys.argv[1:]:
        sb.lro_test(prop99, "sc", r=3)
        print(f"r = 3 alone: a peak of {megabytes('VmHWM'):.0f} MB")
    else:
        print(machine())
        with cores(1):
            readings(prop99)
            tournaments(prop99)
