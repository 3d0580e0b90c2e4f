"""The sentences of a methods paragraph that describe a run's banks."""

from mimic.summaries.bank import BankSummary
from mimic.summaries.run import RunSummary

_CELLS = {True: "a VIRTUAL neuron", False: "a living neuron", None: "a neuron whose pulses were given as a table"}


def bank_sentences(summary: RunSummary) -> list[str]:
    """Say where the responses came from, how they were chosen, and how far that leaves the rate uncertain."""
    sentences = [
        "A bank is an addition to the method of Goldental et al. (2015), in which no cell is stimulated during the "
        "run: each stimulation drew, at random and with replacement, a response that was recorded after a like history."
    ]
    sentences += [_one_bank(bank, of_several=len(summary["banks"]) > 1) for bank in summary["banks"]]
    coverage = summary["coverage"]
    reuse = summary["reuse"]
    if coverage and reuse:
        sentences.append(
            f"{summary['probes']:,} probes used {reuse['pulses_used']:,} recorded pulses, each {reuse['mean_uses']:,g} "
            f"times on average, and the histories differed by {coverage['mean_mismatch']:.0%} on average."
        )
    if summary["mean_rate_ci_hz"]:
        low_hz, high_hz = summary["mean_rate_ci_hz"]
        sentences.append(f"Given the bank's size, the mean rate has a 95% interval of {low_hz:g} to {high_hz:g} Hz.")
    return sentences


def _one_bank(bank: BankSummary, *, of_several: bool) -> str:
    which = f"Bank {bank['bank']}" if of_several else "The bank"
    where = f" ({bank['device']})" if bank["device"] else ""
    matched = [f"about {bank['matched_intervals']} intervals"]
    if bank["matches_own_spikes"]:
        matched.append("the time since the last spike")
    if bank["matches_weak_pulses"]:
        matched.append("the weak pulses")
    return (
        f"{which} had {bank['usable_pulses']:,} usable pulses from {bank['rig_time_s'] / 60:,.0f} min of "
        f"{_CELLS[bank['virtual']]}{where}, and was matched on {' and '.join(matched)}."
    )
