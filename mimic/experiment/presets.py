"""The paper's four experiments, and one with inhibition. Each also gives its scheme's keys and their defaults."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "discrete-above": {
        "network": {"neurons": 500, "degree": 2, "delay_ms": 13},
        "scheme": {"kind": "discrete-above", "memory": 3, "memory_counts": "all", "noise_hz": 1},
        "cell": {"critical_frequency_hz": 5, "preconditioning_pulses": 1500},
    },
    "discrete-sub": {
        "network": {"neurons": 500, "degree": 50, "delay_ms": 15},
        "scheme": {
            "kind": "discrete-sub",
            "memory": 8,
            "memory_counts": "all",
            "noise_hz": 1,
            "threshold_inputs": 4,
        },
        "cell": {"critical_frequency_hz": 2.1, "preconditioning_pulses": 1000},
    },
    "continuous-above": {
        "network": {"neurons": 500, "degree": 2, "delay_ms": [8, 12]},
        "scheme": {
            "kind": "continuous-above",
            "memory": 3,
            "memory_counts": "all",
            "noise_hz": 0.5,
            "min_interval_ms": 2,
        },
        "cell": {"critical_frequency_hz": 3, "preconditioning_pulses": 700},
    },
    "continuous-sub": {
        "network": {"neurons": 350, "degree": 13, "delay_ms": [6, 10]},
        "scheme": {
            "kind": "continuous-sub",
            "look_back_ms": 3500,
            "segment_ms": 4.5,
            "merge_gap_ms": 5.5,
            "noise_per_segment": 3,
            "min_interval_ms": 2,
        },
        "cell": {"critical_frequency_hz": 4.2, "preconditioning_pulses": 700},
    },
    "integrate-and-fire": {
        "network": {"neurons": 500, "degree": 10, "delay_ms": [8, 12]},
        "scheme": {
            "kind": "integrate-and-fire",
            "memory": 3,
            "memory_counts": "all",
            "noise_hz": 1,
            "min_interval_ms": 2,
            "weight": 0.8,
            "inhibitory_weight": -4,
            "inhibitory_share": 0.2,
            "weight_scale": 1,
            "membrane_ms": 20,
            "after_spike": -0.5,
            "after_failure": 0.2,
            "release": 0.5,
            "depression_ms": 0,
            "facilitation_ms": 0,
            "adaptation": 0,
            "adaptation_ms": 200,
        },
        "cell": {"critical_frequency_hz": 5, "preconditioning_pulses": 700},
    },
}

DEFAULT_PRESET = "discrete-above"

TITLES = {
    "discrete-above": "discrete time, above-threshold connections (Appendix A, Fig. 4A)",
    "discrete-sub": "discrete time, sub-threshold connections (Appendix B, Fig. 4B)",
    "continuous-above": "continuous time, above-threshold connections (Appendix C, Fig. 4C)",
    "continuous-sub": "continuous time, sub-threshold connections (Appendix D, Fig. 5)",
    "integrate-and-fire": "continuous time, leaky integration of signed inputs (after Vardi et al. 2015)",
}

# Each kind of network's own keys, and their defaults.
NETWORK_KEYS: dict[str, dict[str, Any]] = {
    "small-world": {"rewiring": 0.1},
    "scale-free": {"exponent": 3},
    "modular": {"modules": 4, "between_modules": 0.1},
}
