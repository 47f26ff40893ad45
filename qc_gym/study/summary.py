"""The study's numbers, as text."""

from typing import Any

from qc_gym.reports.terminal import estimate_text, table_text


def summary_text(study: dict[str, Any]) -> str:
    table, worst = study["table_1"], study["lemma_10"]
    paper, names = table["paper"], list(table["policies"])
    by_pool = [
        [
            str(number),
            *(f"{each['mean']:.2f}" for each in (*row["policies"].values(), row["bound"])),
        ]
        for number, row in [*enumerate(table["pools"], 1), ("mean", table)]
    ]
    by_pool.append(
        ["paper", *(f"{value:.2f}" for value in (*paper["policies"].values(), paper["bound"]))]
    )
    reach = max(
        entry["interval"][1] - entry["mean"]
        for pool in table["pools"]
        for entry in (pool["bound"], *pool["policies"].values())
    )
    ratios = [
        [name, estimate_text(entry, "ratio"), f"{paper['policies'][name] / paper['bound']:.3f}"]
        for name, entry in table["policies"].items()
    ]
    shares = [
        [row["pools"], f"{row['pairs']:,}", *map(estimate_text, row["shares"].values())]
        for row in study["matched_share"]
    ]
    blocks = [
        [str(row["failure"]), str(row["side"]), estimate_text(row["share"]), f"{row['bound']:.3f}"]
        for row in study["lemma_8"]
    ]
    return "\n\n".join(
        [
            f"Table 1: pools of 100, {table['episodes']:,} scenarios each."
            f" A pool's 95% intervals are at most ± {reach:.3f}.",
            table_text(["pool", *names, "E[μ]"], by_pool),
            "Against E[μ], with 95% intervals across pools.",
            table_text(["policy", "÷ E[μ]", "paper"], ratios),
            "Theorem 2: the share of pairs matched.",
            table_text(["pools", "pairs", *study["matched_share"][0]["shares"]], shares),
            "Lemma 8: the share matched in a block with k nodes a side and failure chance q.",
            table_text(["q", "k", "measured", "bound"], blocks),
            f"Lemma 10: on {worst['nodes']} nodes the strategy's value is"
            f" {worst['value']['mean']:.3f} (standard error {worst['value']['stderr']:.3f})."
            f" 3n/8 is {3 * worst['nodes'] / 8:g}.",
        ]
    )
