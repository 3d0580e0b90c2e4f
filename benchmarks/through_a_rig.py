"""The whole presets through a broker and the accelerated virtual MEA, beside their dry runs."""

from statistics import mean, stdev

from common import Targets, measure, scratch, served

DRY_SEEDS = range(1, 7)
# A longer run where 2 s is too noisy to compare.
DURATIONS_MS = {"discrete-above": 4000, "discrete-sub": 10_000, "continuous-above": 6000, "continuous-sub": 2000}


def main() -> None:
    targets = Targets()
    with scratch() as folder, served(folder, "--speed", 1_000_000) as (_, url):
        for preset, duration_ms in DURATIONS_MS.items():
            run = ("run", preset, f"--set=duration_ms={duration_ms}")
            live = measure(*run, "--seed", 1, "--rig", url).summary
            dry = [measure(*run, "--seed", seed).summary for seed in DRY_SEEDS]
            for key in ("mean_rate_hz", "slow_peak_hz", "fast_peak_hz", "rig_time_s"):
                values = [each[key] for each in dry if each[key] is not None]
                if len(values) < len(dry) / 2:
                    targets.check(f"{preset}, {key}", str(live[key]), "none", live[key] is None)
                    continue
                reach = max(3 * stdev(values), 0.02 * mean(values))
                met = live[key] is not None and abs(live[key] - mean(values)) <= reach
                targets.check(f"{preset}, {key}", f"{live[key] or 0:.2f}", f"{mean(values):.2f} +- {reach:.2f}", met)
            suspensions = sum(event["kind"] == "suspended" for event in live["events"])
            print(f"        {preset}: {live['doubtful_spikes']} doubtful, {suspensions} suspended, {live['faults']}")
    targets.exit()


if __name__ == "__main__":
    main()
